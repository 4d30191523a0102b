"""The comparison as a page to read: totals, findings, then each table and Figure 1."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.reports import markup
from pf_firedrake.reports.comparison import Comparison, totals_sentence
from pf_firedrake.reports.conclusions import conclusion_blocks
from pf_firedrake.reports.side_by_side import figure_blocks, table_blocks
from pf_firedrake.reports.verdicts import FIGURE_A0, tolerance_text

GROUPS = {
    "E1, E2: errors in the band": ["E1", "E2"],
    "eoc1, eoc2": ["eoc1", "eoc2"],
    "E3, E4: errors on the surface": ["E3", "E4"],
    "eoc3, eoc4, from the converged norms": ["eoc3", "eoc4"],
    "Figure 1's extremes": ["u_min", "u_max"],
}
VARIANTS_EXPLAINED = (
    "`as_written` follows the paper's text: |∇I_h φ| in the forms, and no weight in E1 and E2. "
    "`as_computed` has the exact |∇φ| in the forms, and weights E1 and E2 by it. "
    "The last column is for `as_written` and the stated a0; "
    f"the others are for `as_computed` and a0 = {FIGURE_A0}. "
    "A number *matches* within the tolerance shown, and otherwise *differs*; "
    "a printed E4 and eoc4 that repeat the E3 and eoc3 beside them are *typos*. "
    "[comparison.csv](comparison.csv) has a line for each number."
)
READING_THE_TABLES = (
    "Verdicts are for `as_computed`; the number after *differs* is published ÷ reproduced. "
    "E3 and E4 are as the paper defines them, with L = 200. Beside them stand the converged squared norms "
    "on the surface, and the reproduced eoc3 and eoc4 are the orders of those."
)


def write_comparison_page(
    comparison: Comparison,
    evidence: Iterable[str | Path],
    studies: Iterable[str | Path],
    pictures: Iterable[str | Path],
    path: str | Path,
) -> None:
    """`evidence` and `studies` are pages to quote, and `pictures` are Figure 1's."""
    folder = Path(path).parent
    blocks = _totals(comparison)
    blocks += ["## The paper's conclusions", *conclusion_blocks(comparison.errors, comparison.printed)]
    blocks += _findings("Where the numbers and the text part", evidence, folder)
    blocks += ["## The tables", READING_THE_TABLES]
    for table in comparison.errors.table.unique():
        blocks += table_blocks(comparison, table)
    if comparison.example3:
        links = [f"![Example 3]({Path(picture).relative_to(folder).as_posix()})" for picture in pictures]
        blocks += ["## Figure 1", *figure_blocks(comparison), *links]
    blocks += _findings("Beyond the paper's tables", studies, folder)
    markup.write_page(path, "The published numbers and their reproduction", blocks)


def _totals(comparison: Comparison) -> list[str]:
    verdicts, as_written = comparison.verdicts, comparison.verdicts_as_written
    if verdicts.empty:
        return ["No case in this run is one of the paper's, so nothing is compared with a published number."]
    opening = f"**{totals_sentence(verdicts)}**"
    if len(verdicts) < comparison.numbers_in_paper:
        opening += f" This is a reduced run: the paper prints {comparison.numbers_in_paper} numbers."
    lines = [
        [name, tolerance_text(quantities[0]), *_counts(verdicts, as_written, quantities)]
        for name, quantities in GROUPS.items()
        if verdicts.quantity.isin(quantities).any()
    ]
    lines.append(["All", "", *_counts(verdicts, as_written, list(verdicts.quantity))])
    headers = ["Numbers", "Tolerance", "Published", "Match", "Differ", "Typos", "Match as written"]
    return [opening, markup.table(headers, lines), VARIANTS_EXPLAINED]


def _counts(verdicts: pd.DataFrame, as_written: pd.DataFrame, quantities: list[str]) -> list[object]:
    ours, written = (list(frame.verdict[frame.quantity.isin(quantities)]) for frame in (verdicts, as_written))
    matching_as_written = written.count("matches") if written else "-"
    return [len(ours), *map(ours.count, ("matches", "differs", "typo")), matching_as_written]


def _findings(heading: str, pages: Iterable[str | Path], folder: Path) -> list[str]:
    items = []
    for page in pages:
        title, finding = markup.title_and_finding(page)
        items.append(f"- **[{title}]({Path(page).relative_to(folder).as_posix()}).** {finding}")
    return [f"## {heading}", "\n".join(items)] if items else []
