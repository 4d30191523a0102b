"""Published values beside both variants, for the comparison page."""

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.comparison import Comparison
from pf_firedrake.paper.reports.records import VARIANTS, as_tabulated
from pf_firedrake.paper.reports.tables import case_text
from pf_firedrake.paper.reports.verdicts import tolerance_text

BESIDE = ("as_computed", "Verdict", "as_written")
_MARKED = {"matches": "matches", "differs": "**differs**", "typo": "*typo*"}


def table_blocks(comparison: Comparison, table: int) -> list[str]:
    variants = [as_tabulated(comparison.errors, variant).loc[table] for variant in VARIANTS]
    verdicts = comparison.verdicts[comparison.verdicts["item"] == f"table{table}"]
    judged = {(line.level, line.quantity): line for _, line in verdicts.iterrows()}

    def cells(level: int, quantity: str) -> list[str]:
        as_computed, as_written = (markup.as_printed(quantity, frame[quantity][level]) for frame in variants)
        if (line := judged.get((level, quantity))) is None:
            return ["-", as_computed, "", as_written]
        return [markup.as_printed(quantity, line.published), as_computed, _verdict(line), as_written]

    def section(quantities: tuple[str, str], converged: bool) -> str:
        headers = ["Error", "h", "Published", *BESIDE]
        headers += [f"Converged, {variant}" for variant in VARIANTS if converged]
        lines = [
            [quantity, markup.as_printed("h", h), *cells(level, quantity)]
            + (cells(level, f"{quantity}_converged")[1::2] if converged else [])
            + cells(level, quantity.replace("E", "eoc"))
            for quantity in quantities
            for level, h in variants[0].h.items()
        ]
        return markup.table([*headers, "Published eoc", *BESIDE], lines)

    return [
        f"### [Table {table}](table{table}.md): {case_text(variants[0])}",
        section(("E1", "E2"), converged=False),
        section(("E3", "E4"), converged=True),
        typo_notes(comparison, table),
        f"[The table as the text defines it](table{table}_as_written.md).",
        f"![Table {table}'s errors against h](table{table}.png)",
    ]


def typo_notes(comparison: Comparison, table: int) -> str:
    typos = comparison.verdicts.query(f"item == 'table{table}' and verdict == 'typo'")
    return " ".join(f"{line.quantity} in row {line.level}: {line.note}." for line in typos.itertuples())


def figure_blocks(comparison: Comparison) -> list[str]:
    lines = [
        [
            line.note.split("; ")[-1],
            line.quantity,
            f"{line.published:g}",
            f"{line.reproduced:.2f}",
            f"{line.ratio:#.4g}",
            _MARKED[line.verdict],
        ]
        for verdicts in (comparison.verdicts, comparison.verdicts_as_written)
        for _, line in verdicts[verdicts["item"] == "figure1"].iterrows()
    ]
    if not lines:
        return ["This run's Example 3 is not the paper's case, so its range is not compared."]
    headers = ["Reaction", "Extreme", "Published", "Reproduced", "Published ÷ reproduced", "Verdict"]
    caption = f"Figure 1's range. An extreme matches within {tolerance_text('u_min')}."
    return [captioned_table(caption, headers, lines)]


def _verdict(line: pd.Series) -> str:
    ratio = f" (published ÷ reproduced = {line.ratio:#.3g})" if line.verdict == "differs" else ""
    return _MARKED[line.verdict] + ratio
