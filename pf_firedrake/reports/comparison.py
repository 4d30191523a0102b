"""Every published number beside its reproduction, with a verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pf_firedrake.reports.published import count_printed, printed_figure, printed_rows
from pf_firedrake.reports.records import Record, error_frame, read_record, read_rows
from pf_firedrake.reports.verdicts import FIGURE_A0, compare_figure, compare_tables, comparison_frame


@dataclass(frozen=True)
class Comparison:
    errors: pd.DataFrame
    printed: pd.DataFrame
    example3: Record | None
    verdicts: pd.DataFrame  # as_computed and FIGURE_A0: what comparison.csv holds
    verdicts_as_written: pd.DataFrame  # as_written and the stated a0
    numbers_in_paper: int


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
    )


def totals_sentence(verdicts: pd.DataFrame) -> str:
    """The totals, which are never quoted without what they are for."""
    matching, differing, typos = ((verdicts.verdict == name).sum() for name in ("matches", "differs", "typo"))
    return (
        f"Of {len(verdicts)} published numbers, {matching} match, {differing} differ and {typos} are typos. "
        f"These totals are for the variant `as_computed` and a0 = {FIGURE_A0}, not for the text as written."
    )
