"""Every printed cell of Tables 1 to 5. The tolerances are restated here, so that loosening the rule fails."""

from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
PUBLISHED = pd.read_csv(ROOT / "workflow" / "published.csv", index_col=["table", "level"])
# Published ÷ reproduced, as measured, for each cell that does not match.
KNOWN = pd.read_csv(
    Path(__file__).with_name("known_differences.csv"), index_col=["table", "level", "quantity"]
)
QUICK_ROWS = 2
ORDER_TOLERANCE = {"eoc1": 0.02, "eoc2": 0.02, "eoc3": 0.25, "eoc4": 0.25}
QUANTITIES = ["E1", "E2", "E3", "E4", *ORDER_TOLERANCE]
CELLS = [(*key, quantity) for key, row in PUBLISHED.iterrows() for quantity in row[QUANTITIES].dropna().index]


def for_each(cells):
    parameters = [
        pytest.param(run, table, level, quantity, id=f"{run}-table{table}-row{level}-{quantity}", marks=marks)
        for run, marks in (("quick", []), ("full", [pytest.mark.full]))
        for table, level, quantity in cells
        if run == "full" or level < QUICK_ROWS
    ]
    return pytest.mark.parametrize(
        ("results", "table", "level", "quantity"), parameters, indirect=["results"]
    )


def reproduced(results, table, level, quantity):
    column = f"{quantity}_converged" if quantity in ("eoc3", "eoc4") else quantity
    return results.errors.loc[("as_computed", table, level), column]


@for_each([cell for cell in CELLS if cell not in KNOWN.index])
def test_matches_the_paper(results, table, level, quantity):
    published = PUBLISHED.loc[(table, level), quantity]
    tolerance = ORDER_TOLERANCE.get(quantity, 0.002 * published)
    value = reproduced(results, table, level, quantity)
    assert value == pytest.approx(published, abs=tolerance)
    line = results.line(f"table{table}", level, quantity)
    assert (line.verdict, line.published, line.reproduced) == ("matches", published, value)


@for_each(list(KNOWN.index))
def test_differs_as_known(results, table, level, quantity):
    known = KNOWN.loc[table, level, quantity]
    published = PUBLISHED.loc[(table, level), quantity]
    value = reproduced(results, table, level, quantity)
    assert published / value == pytest.approx(known.ratio, rel=0.005), "a known difference has changed"
    line = results.line(f"table{table}", level, quantity)
    assert (line.verdict, line.published, line.reproduced) == (known.verdict, published, value)


def test_the_cells_are_all_those_of_the_paper():
    assert sum(quantity.startswith("E") for *_, quantity in CELLS) == 92
    assert sum(quantity.startswith("eoc") for *_, quantity in CELLS) == 72
    assert not {"E1", "E2", "eoc1", "eoc2"} & set(KNOWN.index.unique("quantity"))
