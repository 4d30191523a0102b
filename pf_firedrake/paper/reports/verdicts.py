"""The one rule by which a reproduced number is judged against a published one."""

import pandas as pd

from pf_firedrake.io.markup import as_printed
from pf_firedrake.paper.reports.published import is_typo
from pf_firedrake.paper.reports.records import ERRORS, ORDERS, Record, as_tabulated

RELATIVE_TOLERANCE = dict.fromkeys(ERRORS, 0.001) | {"u_min": 0.005, "u_max": 0.005}
ABSOLUTE_TOLERANCE = dict.fromkeys(ORDERS, 0.02)
# The reaction with which Figure 1's range is compared. The paper states a0 = 1.
FIGURE_A0 = 100
ON_THE_SURFACE = ("E3", "E4", "eoc3", "eoc4")
COLUMNS = ["item", "level", "quantity", "published", "reproduced", "verdict", "note", "ratio"]


def matches(quantity: str, published: float, reproduced: float) -> bool:
    if quantity in ABSOLUTE_TOLERANCE:
        return abs(reproduced - published) <= ABSOLUTE_TOLERANCE[quantity]
    return abs(reproduced - published) <= RELATIVE_TOLERANCE[quantity] * abs(published)


def tolerance_text(quantity: str) -> str:
    if quantity in ABSOLUTE_TOLERANCE:
        return f"{ABSOLUTE_TOLERANCE[quantity]:g}"
    return f"{RELATIVE_TOLERANCE[quantity]:.1%}"


def compare_tables(errors: pd.DataFrame, printed: pd.DataFrame, variant: str) -> list[Record]:
    computed = as_tabulated(errors, variant)
    lines = []
    for (table, level), row in printed.iterrows():
        for quantity in row[list(ERRORS + ORDERS)].dropna().index:
            reproduced = computed.loc[(table, level), quantity]
            line = _judged(
                f"table{table}", level, quantity, row[quantity], reproduced, _basis(quantity, variant)
            )
            if is_typo(row, quantity):
                line |= {"verdict": "typo", "note": _typo_note(printed, table, level, quantity, reproduced)}
            lines.append(line)
    return lines


def compare_figure(example3: Record, figure: pd.Series, a0: float) -> list[Record]:
    basis = f"a0 = {a0:g}" + (f", where the paper states {figure.a0:g}" if a0 != figure.a0 else "")
    return [
        _judged("figure1", None, quantity, figure[quantity], solution[quantity], basis)
        for solution in example3["solutions"]
        if solution["a0"] == a0
        for quantity in ("u_min", "u_max")
    ]


def comparison_frame(lines: list[Record]) -> pd.DataFrame:
    return pd.DataFrame(lines, columns=COLUMNS).astype({"level": "Int64"})


def _judged(
    item: str, level: int | None, quantity: str, published: float, reproduced: float, basis: str
) -> Record:
    ratio = published / reproduced if reproduced else float("nan")
    verdict, note = "matches", basis
    if not matches(quantity, published, reproduced):
        verdict, note = "differs", f"published / reproduced = {ratio:.3g}; {basis}"
    return dict(
        zip(COLUMNS, (item, level, quantity, published, reproduced, verdict, note, ratio), strict=True)
    )


def _basis(quantity: str, variant: str) -> str:
    if quantity not in ON_THE_SURFACE:
        return variant
    if variant == "as_written":
        return "as_written, as the paper defines it (L = 200)"
    return "as_computed, recovered sum: an inferred form with two fitted offsets"


def _typo_note(printed: pd.DataFrame, table: int, level: int, quantity: str, reproduced: float) -> str:
    note = f"the printed value repeats {quantity.replace('4', '3')}"
    note += f"; the right value is {as_printed(quantity, reproduced)}"
    if quantity == "E4" and (table, level + 1) in printed.index:
        following = printed.loc[table, level + 1]
        note += f", and the next row's printed E4 and eoc4 imply {following.E4 * 2**following.eoc4:.2e}"
    return note
