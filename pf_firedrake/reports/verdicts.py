"""The one rule by which a reproduced number is judged against a published one."""

import pandas as pd

from pf_firedrake.reports.published import is_typo
from pf_firedrake.reports.records import ERRORS, ORDERS, Record, variant_of

RELATIVE_TOLERANCE = dict.fromkeys(ERRORS, 0.002) | {"u_min": 0.005, "u_max": 0.005}
ABSOLUTE_TOLERANCE = {"eoc1": 0.02, "eoc2": 0.02, "eoc3": 0.25, "eoc4": 0.25}
# The paper's L = 200 points are too few to give an order.
SOURCE = {"eoc3": "eoc3_converged", "eoc4": "eoc4_converged"}
# The reaction with which Figure 1's range is compared. The paper states a0 = 1.
FIGURE_A0 = 100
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
    computed = variant_of(errors, variant)
    lines = []
    for (table, level), row in printed.iterrows():
        for quantity in row[list(ERRORS + ORDERS)].dropna().index:
            reproduced = computed.loc[(table, level), SOURCE.get(quantity, quantity)]
            line = _judged(
                f"table{table}", level, quantity, row[quantity], reproduced, _basis(quantity, variant)
            )
            if is_typo(row, quantity):
                line |= {"verdict": "typo", "note": _typo_note(printed, table, level, quantity)}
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
        verdict, note = "differs", f"published / reproduced = {ratio:.4g}; {basis}"
    return dict(
        zip(COLUMNS, (item, level, quantity, published, reproduced, verdict, note, ratio), strict=True)
    )


def _basis(quantity: str, variant: str) -> str:
    if quantity in SOURCE:
        return f"{variant}, order of the converged norm on the surface"
    return f"{variant}, as the paper defines it (L = 200)" if quantity in ("E3", "E4") else variant


def _typo_note(printed: pd.DataFrame, table: int, level: int, quantity: str) -> str:
    note = f"the printed value repeats {quantity.replace('4', '3')}"
    if quantity == "E4" and (table, level + 1) in printed.index:
        following = printed.loc[table, level + 1]
        note += f"; the next row's E4 and eoc4 imply {following.E4 * 2**following.eoc4:.2e}"
    return note
