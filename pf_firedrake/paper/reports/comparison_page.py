"""The comparison as a page to read: totals, findings, then each table and Figure 1."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.comparison import Comparison, totals_sentence
from pf_firedrake.paper.reports.conclusions import conclusion_blocks
from pf_firedrake.paper.reports.side_by_side import figure_blocks, table_blocks
from pf_firedrake.paper.reports.verdicts import FIGURE_A0, ON_THE_SURFACE, tolerance_text

GROUPS = {
    "E1, E2: errors in the band": ["E1", "E2"],
    "eoc1, eoc2": ["eoc1", "eoc2"],
    "E3, E4: errors on the surface": ["E3", "E4"],
    "eoc3, eoc4": ["eoc3", "eoc4"],
    "Figure 1's extremes": ["u_min", "u_max"],
}
VARIANTS_EXPLAINED = (
    "Every row is solved in two variants. `as_written` follows the paper's text. `as_computed` has the "
    "choices that give the printed digits: the exact |∇φ| in the forms, E1 and E2 weighted by it, and the "
    "recovered sums for E3 and E4. Both use the same meshes and quadrature rules, which the text does not "
    "give, and which we infer."
)
TOTALS_CAPTION = (
    "The verdicts. A number *matches* within the tolerance shown, and otherwise *differs*; a printed E4 and "
    "eoc4 that repeat the E3 and eoc3 beside them are *typos*. The last column is for `as_written` and the "
    f"stated reaction a0; the others are for `as_computed` and a0 = {FIGURE_A0}."
)
RECOVERED_SUMS = (
    "These are not the sums that the paper defines, but what we infer was computed. On the "
    "circle, the printed E3 and E4 appear to be 2π times the squared error at a single point. On the sphere, "
    "they appear to be the paper's sums over one octant, with some points left out, and with u_h taken "
    "slightly beside u. We found these forms by trial, and fitted two small angles in them, the *offsets*, "
    "to the printed digits. So these matches explain the printed numbers, but do not confirm them as errors "
    "on the surface."
)
READING_THE_TABLES = (
    "Verdicts are for `as_computed`, whose E3 and E4 are the recovered sums in the rows that the paper "
    "prints, and the converged norms in any others. Those of `as_written` are as the paper defines them, "
    "with L = 200. Beside them stand the converged squared norms on the surface. Each order is between two "
    "values of one kind. On the sphere, E1 and E2 cover one octant in both variants, while the E3 and E4 of "
    "`as_written`, and the converged norms, cover the whole sphere."
)
OTHER_FORMS = (
    "[comparison.csv](comparison.csv) has a line for each number, and "
    "[reproduction.pdf](reproduction.pdf) is a shorter account to be read alone."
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
    blocks = [*totals_blocks(comparison), OTHER_FORMS]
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


def totals_blocks(comparison: Comparison) -> list[str]:
    verdicts, as_written = comparison.verdicts, comparison.verdicts_as_written
    if verdicts.empty:
        return ["No case in this run is one of the paper's, so nothing is compared with a published number."]
    opening = f"**{totals_sentence(comparison)}**"
    if len(verdicts) < comparison.numbers_in_paper:
        opening += f" This is a reduced run: the paper prints {comparison.numbers_in_paper} numbers."
    lines = [
        [name, tolerance_text(quantities[0]), *_counts(verdicts, as_written, quantities)]
        for name, quantities in GROUPS.items()
        if verdicts.quantity.isin(quantities).any()
    ]
    lines.append(["All", "", *_counts(verdicts, as_written, list(verdicts.quantity))])
    headers = ["Numbers", "Tolerance", "Published", "Match", "Differ", "Typos", "Match as written"]
    table = captioned_table(TOTALS_CAPTION, headers, lines)
    return [opening, _share_of_recovered_sums(verdicts), VARIANTS_EXPLAINED, table]


def _share_of_recovered_sums(verdicts: pd.DataFrame) -> str:
    matching = verdicts.quantity[verdicts.verdict == "matches"]
    if not (count := matching.isin(ON_THE_SURFACE).sum()):
        return ""
    share = f"{count} of the {len(matching)} matches, those of E3, E4 and their orders"
    return f"**{share}, rest on the *recovered sums*.** {RECOVERED_SUMS}"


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
