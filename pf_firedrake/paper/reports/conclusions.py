"""Whether the conclusions that the paper draws from its tables hold for the converged norms."""

from dataclasses import dataclass

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.records import ORDERS, VARIANTS, variant_of

CLOSE = 0.25
# E1 and E2 are finite sums. E3 and E4 stand for norms, which no sum over a few points can test.
CONVERGED_ORDERS = {"eoc3": "eoc3_converged", "eoc4": "eoc4_converged"}


@dataclass(frozen=True)
class Claim:
    """A statement that some orders, in some tables, lie between two bounds."""

    text: str
    tables: tuple[int, ...]
    orders: tuple[str, ...]
    low: float
    high: float


CLAIMS = (
    Claim("With a small q, eoc2 falls below 2", (1, 3), ("eoc2",), float("-inf"), 2),
    Claim("With q = 6, eoc2 and eoc4 are close to 2", (2, 4), ("eoc2", "eoc4"), 2 - CLOSE, 2 + CLOSE),
    Claim("With q = 6, eoc1 and eoc3 are close to 4", (2, 4), ("eoc1", "eoc3"), 4 - CLOSE, 4 + CLOSE),
    Claim("With P2, all four orders are close to 4", (5,), ORDERS, 4 - CLOSE, 4 + CLOSE),
)


def conclusion_blocks(errors: pd.DataFrame, printed: pd.DataFrame) -> list[str]:
    """The finding and its table. A claim is about the limit, so only a table's last row can test it."""
    last_rows = {
        table: (table, level)
        for (table, level), row in printed.iterrows()
        if level == row.rows_in_table - 1 and pd.notna(row.eoc1)
    }
    lines, failures = [], []
    for claim in CLAIMS:
        for table in (table for table in claim.tables if table in last_rows):
            labels = [f"converged {order}" if order in CONVERGED_ORDERS else order for order in claim.orders]
            line = [claim.text, str(table), ", ".join(labels)]
            for variant in VARIANTS:
                row = variant_of(errors, variant).loc[last_rows[table]]
                orders = [row[CONVERGED_ORDERS.get(order, order)] for order in claim.orders]
                holds = all(claim.low <= order < claim.high for order in orders)
                line.append(("holds: " if holds else "**fails**: ") + ", ".join(f"{o:.2f}" for o in orders))
                failures += [] if holds else [f"Table {table} ({variant})"]
            lines.append(line)
    if not lines:
        return ["The paper's conclusions rest on the last rows of its tables, which this run does not have."]
    finding = "**The paper's conclusions hold in both variants**"
    if failures:
        finding = f"**A conclusion of the paper fails in {markup.listed(list(dict.fromkeys(failures)))}**"
    if len(lines) < sum(len(claim.tables) for claim in CLAIMS):
        finding += ", as far as this run's tables go"
    method = (
        f"These are the orders in each table's last row; close means within {CLOSE}. Those on the surface "
        "are the orders of the converged norms, and owe nothing to the recovered sums or their offsets."
    )
    return [f"{finding}. {method}", markup.table(["Conclusion", "Table", "Orders", *VARIANTS], lines)]
