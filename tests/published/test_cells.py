"""Every printed cell of Tables 1 to 5. The tolerances are restated here, so that loosening the rule fails."""

from math import log2
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
PUBLISHED = pd.read_csv(ROOT / "workflow" / "published.csv", index_col=["table", "level"])
# Table 3 repeats its E3 and eoc3 in these cells. The right values are those that the next row implies.
NEXT_ROW, LAST_ROW = PUBLISHED.loc[3, 3], PUBLISHED.loc[3, 1]
IMPLIED_E4 = NEXT_ROW.E4 * 2**NEXT_ROW.eoc4
TYPOS = {(3, 2, "E4"): (IMPLIED_E4, "1.311e-04"), (3, 2, "eoc4"): (log2(LAST_ROW.E4 / IMPLIED_E4), "1.93")}
QUICK_ROWS = 2
QUANTITIES = ["E1", "E2", "E3", "E4", "eoc1", "eoc2", "eoc3", "eoc4"]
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
    """The value in errors.csv, which the rendered table must show too."""
    column = f"{quantity}_recovered" if quantity[-1] in "34" else quantity
    value = results.errors.loc[("as_computed", table, level), column]
    shown = pd.read_csv(results.folder / "figures" / f"table{table}.csv", dtype=str)[quantity][level]
    assert shown == format(value, ".2f" if quantity.startswith("eoc") else ".3e")
    return value


@for_each([cell for cell in CELLS if cell not in TYPOS])
def test_matches_the_paper(results, table, level, quantity):
    published = PUBLISHED.loc[(table, level), quantity]
    tolerance = 0.02 if quantity.startswith("eoc") else 0.001 * published
    value = reproduced(results, table, level, quantity)
    assert value == pytest.approx(published, rel=0, abs=tolerance)
    line = results.line(f"table{table}", level, quantity)
    assert (line.verdict, line.published) == ("matches", published)
    assert line.reproduced == pytest.approx(value, rel=0, abs=tolerance / 15)
    assert ("two fitted offsets" in line.note) == (quantity[-1] in "34")


@for_each(list(TYPOS))
def test_a_typo_has_its_right_value(results, table, level, quantity):
    implied, right = TYPOS[table, level, quantity]
    # The next row's order has two decimals.
    assert reproduced(results, table, level, quantity) == pytest.approx(implied, rel=0.004)
    line = results.line(f"table{table}", level, quantity)
    assert line.verdict == "typo" and f"the right value is {right}" in line.note


def test_the_cells_are_all_those_of_the_paper():
    assert sum(quantity.startswith("E") for *_, quantity in CELLS) == 92
    assert sum(quantity.startswith("eoc") for *_, quantity in CELLS) == 72
