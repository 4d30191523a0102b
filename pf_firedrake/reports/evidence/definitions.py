"""The search for a definition of E3 and E4 that gives the printed values."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from pf_firedrake.reports import markup
from pf_firedrake.reports.evidence import NOTHING_TO_COMPARE
from pf_firedrake.reports.published import printed_column, printed_rows
from pf_firedrake.reports.records import VARIANTS, Rows, read_rows

TITLE = "What the published E3 and E4 are"
# On the unit circle and sphere |∇φ| = 2, so a weight is a known factor, not a fitted one.
WEIGHTS = {"unweighted": 1, "weighted by |∇φ|": 2, "weighted by |∇φ|²": 4}
EXTENTS = {"circle": {"whole circle": 1.0}, "sphere": {"whole sphere": 1.0, "one octant": 1 / 8}}
PLACES = {"L = 200": "sampled with L = 200", "surface": "converged", "band": "over the band"}
CHOICES = ["variant", "difference", "part", "where", "weight", "extent"]
RULE = (
    "A definition counts only if it gives a whole column to three digits, that is, within half a unit of the "
    "third digit of every published value but a typo, with no fitted factor. "
    "The nearest is the one whose worst row is off by the smallest factor."
)


def write_definitions_page(records: Iterable[str | Path], published: str | Path, path: str | Path) -> None:
    rows = read_rows(records)
    printed = printed_rows(published, rows)
    if printed.empty:
        markup.write_page(path, TITLE, [NOTHING_TO_COMPARE])
        return
    lines, explained, tried = [], [], []
    for table, quantity in product(printed.index.unique("table"), ("E3", "E4")):
        column = printed_column(printed, table, quantity)
        if column.empty:
            continue
        values = candidate_values(rows, table, list(column.index))
        tried.append(values.index.to_frame())
        ratios = column / values
        nearest = np.log(ratios.where(ratios > 0)).abs().max(axis=1, skipna=False).idxmin()
        agreeing = values.index[agrees_to_three_digits(values, column).all(axis=1)]
        nearest = agreeing[0] if len(agreeing) else nearest
        whole = len(printed.loc[table]) == printed.loc[table].rows_in_table.iloc[0]
        outcome = ("yes" if whole else "on this run's rows only") if len(agreeing) else "no"
        if outcome == "yes":
            giving = f"{len(agreeing)} of them, such as {_described(nearest)}"
            explained.append(f"Table {table}'s {quantity} is given by {giving}.")
        spread = markup.span(ratios.loc[nearest], ".3f")
        lines.append([table, quantity, len(values), len(agreeing), outcome, _described(nearest), spread])

    choices = pd.concat(tried, ignore_index=True)
    finding = (
        f"Of {len(lines)} published columns of E3 and E4, the candidates give {len(explained)} whole, "
        f"to three digits and with no fitted factor; up to {max(map(len, tried))} were tried on each."
    )
    remainder = "The other columns are unexplained." if 0 < len(explained) < len(lines) else ""
    if len(printed) < printed.rows_in_table.groupby("table").first().sum():
        remainder += " This run lacks some rows, and part of a column cannot count."
    headers = ["Table", "Error", "Tried", "Agree", "Explained", "Nearest definition", "Published ÷ nearest"]
    blocks = [
        " ".join([finding, *explained, remainder.strip()]).strip(),
        RULE,
        markup.table(headers, lines),
        "## What was tried",
        "Squared norms that combine these choices:",
        markup.table(["Choice", "Options"], ([key, "; ".join(choices[key].unique())] for key in CHOICES)),
    ]
    markup.write_page(path, TITLE, blocks)


def candidate_values(rows: Rows, table: int, levels: list[int]) -> pd.DataFrame:
    """A line for each candidate definition, and a column for each level."""
    columns = {}
    for level in levels:
        record = rows[table, level]
        extents = EXTENTS[record["spec"]["surface"]]
        columns[level] = {
            (variant, entry["difference"], entry["part"], entry["where"], weight, extent): (
                entry["value"] * WEIGHTS[weight] * extents[extent]
            )
            for variant in VARIANTS
            for entry in record["variants"][variant]["candidates"]
            for weight, extent in product(WEIGHTS, extents)
        }
    return pd.DataFrame(columns).rename_axis(CHOICES)


def agrees_to_three_digits(values: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
    half_a_unit = 0.005 * 10 ** np.floor(np.log10(column))
    return (values - column).abs() <= half_a_unit


def _described(choice: tuple[str, ...]) -> str:
    variant, difference, part, where, weight, extent = choice
    part = part if part == "value" else f"{part} gradient"
    where = PLACES.get(where, where)
    return f"the {part} of {difference.replace('-', '−')} ({where}, {extent}, {weight}, {variant})"
