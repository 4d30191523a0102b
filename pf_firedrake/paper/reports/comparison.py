"""Every published number beside its reproduction, with a verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pf_firedrake.paper.reports.published import count_printed, printed_figure, printed_rows
from pf_firedrake.paper.reports.records import ORDERS, Record, error_frame, read_record, read_rows, write_csv
from pf_firedrake.paper.reports.verdicts import FIGURE_A0, compare_figure, compare_tables, comparison_frame


@dataclass(frozen=True)
class Comparison:
    """The computed and the printed numbers of a run, and the verdicts on them."""

    errors: pd.DataFrame
    printed: pd.DataFrame
    example3: Record | None
    verdicts: pd.DataFrame  # as_computed and FIGURE_A0: what comparison.csv holds
    verdicts_as_written: pd.DataFrame  # as_written and the stated a0
    numbers_in_paper: int
    solvers: dict[int, str]  # by table


def compare(
    records: Iterable[str | Path],
    example3_record: str | Path | None,
    published: str | Path,
    published_figure: str | Path,
) -> Comparison:
    rows = read_rows(records)
    errors, printed = error_frame(rows), printed_rows(published, rows)
    as_computed = compare_tables(errors, printed, "as_computed")
    as_written = compare_tables(errors, printed, "as_written")
    example3 = read_record(example3_record) if example3_record else None
    if example3 and (figure := printed_figure(published_figure, example3)) is not None:
        as_computed += compare_figure(example3, figure, FIGURE_A0)
        as_written += compare_figure(example3, figure, figure.a0)
    return Comparison(
        errors,
        printed,
        example3,
        comparison_frame(as_computed),
        comparison_frame(as_written),
        count_printed(published, published_figure),
        {table: record["spec"]["solver"] for (table, _), record in rows.items()},
    )


def totals_sentence(comparison: Comparison) -> str:
    """The totals, which are never quoted without what they rest on."""
    verdicts = list(comparison.verdicts.verdict)
    matching, differing, typos = map(verdicts.count, ("matches", "differs", "typo"))
    as_written = (comparison.verdicts_as_written.verdict == "matches").sum()
    return (
        f"Of {len(verdicts)} published numbers, {matching} match, {differing} differ and {typos} are typos. "
        "This total rests on choices that are inferred from the printed digits, and on two fitted offsets. "
        f"With the text as written, {as_written} match."
    )


def write_verdicts(comparison: Comparison, path: str | Path) -> None:
    """With only the digits that are the same on other machines, ranks and solvers."""
    verdicts = comparison.verdicts
    reproduced = [
        format(value, ".3f" if quantity in ORDERS else ".4e")
        for quantity, value in zip(verdicts.quantity, verdicts.reproduced, strict=True)
    ]
    write_csv(path, verdicts.assign(reproduced=reproduced, ratio=verdicts.ratio.map("{:#.4g}".format)))
