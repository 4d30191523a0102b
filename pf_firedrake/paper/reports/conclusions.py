"""Whether the conclusions that the paper draws from its tables hold for the converged norms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.records import ORDERS, VARIANTS, variant_of

Outcome = Literal["holds", "undecided", "fails"]

CLOSE = 0.25
# E1 and E2 are finite sums. E3 and E4 stand for norms, which no sum over a few points can test.
CONVERGED_ORDERS = {"eoc3": "eoc3_converged", "eoc4": "eoc4_converged"}
CLAIMS_CAPTION = (
    f"The paper's conclusions against the orders in each table's last row. *Close* means within {CLOSE}, and "
    f"*below* means lower by more than {CLOSE}, so no order passes both tests. One that is lower by less is "
    "*undecided*. eoc3 and eoc4 are the orders of the converged norms, and owe nothing to the recovered "
    "sums. The paper states its conclusions for the circle, and reports a similar behaviour on the sphere."
)
NORMS_CAPTION = (
    "The converged norms: the squares of ‖u − u_h‖ (E3) and of the norm of its tangential gradient (E4), "
    "over the whole circle or sphere. The left half is for the solution of `as_computed`, and the right "
    "half for that of `as_written`."
)


def close_to(target: float, order: float) -> Outcome:
    return "holds" if abs(order - target) <= CLOSE else "fails"


def below(target: float, order: float) -> Outcome:
    """An order that is also close to the target does not tell the two apart."""
    if not order < target:
        return "fails"
    return "undecided" if close_to(target, order) == "holds" else "holds"


@dataclass(frozen=True)
class Claim:
    """A statement on some orders in some tables, and its test."""

    text: str
    tables: tuple[int, ...]
    orders: tuple[str, ...]
    test: Callable[[float], Outcome]

    def values(self, row: pd.Series) -> list[float]:
        return [row[CONVERGED_ORDERS.get(order, order)] for order in self.orders]

    def outcome(self, row: pd.Series) -> Outcome:
        outcomes = set(map(self.test, self.values(row)))
        return "fails" if "fails" in outcomes else "undecided" if "undecided" in outcomes else "holds"


CLAIMS = (
    Claim("With a small q, eoc2 falls below 2", (1, 3), ("eoc2",), partial(below, 2)),
    Claim("With q = 6, eoc2 and eoc4 are close to 2", (2, 4), ("eoc2", "eoc4"), partial(close_to, 2)),
    Claim("With q = 6, eoc1 and eoc3 are close to 4", (2, 4), ("eoc1", "eoc3"), partial(close_to, 4)),
    Claim("With P2, eoc1 to eoc4 are close to 4", (5,), ORDERS, partial(close_to, 4)),
)


def conclusion_blocks(errors: pd.DataFrame, printed: pd.DataFrame) -> list[str]:
    """The finding and its table. A claim is about the limit, so only a table's last row can test it."""
    last_rows = {
        table: (table, level)
        for (table, level), row in printed.iterrows()
        if level == row.rows_in_table - 1 and pd.notna(row.eoc1)
    }
    tested = [(claim, table) for claim in CLAIMS for table in claim.tables if table in last_rows]
    if not tested:
        return ["The paper's conclusions rest on the last rows of its tables, which this run does not have."]
    lines, holding, failures, remarks = [], 0, [], []
    for claim, table in tested:
        rows = {variant: variant_of(errors, variant).loc[last_rows[table]] for variant in VARIANTS}
        outcomes = {variant: claim.outcome(row) for variant, row in rows.items()}
        lines.append([claim.text, table, *(_cell(claim, row) for row in rows.values())])
        holding += set(outcomes.values()) == {"holds"}
        failures += [f"Table {table} ({variant})" for variant in VARIANTS if outcomes[variant] == "fails"]
        if undecided := [variant for variant in VARIANTS if outcomes[variant] == "undecided"]:
            remarks.append(_undecided(claim, table, variant_of(errors, undecided[-1]).loc[table]))
    finding = "**None of the paper's conclusions on the orders of convergence fails**"
    if failures:
        finding = f"**A conclusion of the paper fails in {markup.listed(list(dict.fromkeys(failures)))}**"
    if len(tested) < sum(len(claim.tables) for claim in CLAIMS):
        finding += ", as far as this run's tables go"
    finding += f". Of {len(tested)} tests, {holding} hold in both variants."
    table_of_claims = captioned_table(CLAIMS_CAPTION, ["Conclusion", "Table", *VARIANTS], lines)
    return [" ".join([finding, *remarks]), table_of_claims]


def converged_norms(errors: pd.DataFrame) -> str:
    """The table of the norms on which the conclusions are tested."""
    quantities = ("E3", "eoc3", "E4", "eoc4")
    frames = [variant_of(errors, variant) for variant in VARIANTS]
    lines = [
        [table if level == 0 else "", markup.as_printed("h", h)]
        + [
            markup.as_printed(quantity, frame.loc[(table, level), f"{quantity}_converged"])
            for frame in frames
            for quantity in quantities
        ]
        for (table, level), h in frames[0].h.items()
    ]
    headers = ["Table", "h", *(name for each in VARIANTS for name in (f"E3, {each}", *quantities[1:]))]
    return captioned_table(NORMS_CAPTION, headers, lines) if lines else ""


def _cell(claim: Claim, row: pd.Series) -> str:
    word = {"holds": "holds", "undecided": "*undecided*", "fails": "**fails**"}[claim.outcome(row)]
    return f"{word}: " + ", ".join(f"{order:.2f}" for order in claim.values(row))


def _undecided(claim: Claim, table: int, rows: pd.DataFrame) -> str:
    (order,) = claim.orders
    history = ", ".join(f"{value:.2f}" for value in rows[order].dropna())
    return (
        f"Table {table} is undecided: its {order} runs {history}, and so ends below 2, "
        "but by too little to tell it from an order close to 2."
    )
