"""One table in the paper's layout, as Markdown, LaTeX, CSV and a plot."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.published import printed_rows
from pf_firedrake.paper.reports.records import VARIANTS, as_tabulated, error_frame, read_rows, write_csv
from pf_firedrake.paper.reports.table_plot import plot_table
from pf_firedrake.support.files import write_text

LAYOUT = ["h", "epsilon", "E1", "eoc1", "E2", "eoc2", "E3", "eoc3", "E4", "eoc4"]
HEADERS = ["h", "ε", *LAYOUT[2:]]
LATEX = (
    {"ε/h": r"$\varepsilon/h$", "|∇φ|": r"$|\nabla\phi|$", "|∇I_h φ|": r"$|\nabla I_h\phi|$"}
    | {"γ": r"$\gamma$"}
    | {variant: rf"\texttt{{{variant}}}".replace("_", r"\_") for variant in VARIANTS}
    | {f"E{index}": rf"$\mathcal{{E}}_{index}$" for index in range(1, 5)}
    | {f"eoc{index}": f"$eoc_{index}$" for index in range(1, 5)}
)
LATEX_HEADERS = ["$h$", r"$\varepsilon$", *(LATEX[key] for key in LAYOUT[2:])]
CAPTIONS = {
    "as_computed": "Variant as_computed: the forms hold the exact |∇φ|, and E1 and E2 are weighted by it.",
    "as_written": (
        "Variant as_written, as the text defines it: the forms hold |∇I_h φ|, E1 and E2 have no weight, and "
        "E3 and E4 are the paper's sums with L = 200."
    ),
}
RECOVERED_SUMS = (
    "E3 and E4 are the recovered sums, not the paper's definitions: their form is inferred, and two offsets "
    "are fitted."
)
CONVERGED_NORMS = "There E3 and E4 are the squares of the converged norms on the surface, with their orders."


def write_table(records: Iterable[str | Path], published: str | Path, page: str | Path) -> None:
    """Write the one table that `records` belong to: `page`, with a .tex, .csv and .png beside it.

    The table as the text defines it goes to the same names with `_as_written`, and has no plot.
    """
    rows, path = read_rows(records), Path(page)
    (table,) = {table for table, _ in rows}
    printed = printed_rows(published, rows).droplevel("table")
    computed, written = (as_tabulated(error_frame(rows), variant).loc[table] for variant in VARIANTS)
    plot_table(path.with_suffix(".png"), f"Table {table}: {case_text(computed)}", computed, printed)
    picture = f"![The errors against h]({path.stem}.png)"
    _write_formats(path, f"Table {table}", f"tab:reproduced{table}", computed, printed, picture)
    as_written = path.with_stem(f"{path.stem}_as_written")
    _write_formats(
        as_written, f"Table {table}, as the text defines it", f"tab:written{table}", written, printed
    )


def printed_line(row: pd.Series) -> list[str]:
    return [markup.as_printed(key, row[key]) for key in LAYOUT]


def typeset(caption: str) -> str:
    """With its symbols in LaTeX."""
    for plain, latex in LATEX.items():
        caption = caption.replace(plain, latex)
    return caption


def case_text(computed: pd.DataFrame) -> str:
    first = computed.iloc[0]
    gamma = markup.span(computed.epsilon / computed.h, ".4g")
    return f"{first.surface}, P{first.degree}, q = {first.q}, ε/h = {gamma}"


def _write_formats(
    path: Path, title: str, label: str, computed: pd.DataFrame, printed: pd.DataFrame, picture: str = ""
) -> None:
    lines = [printed_line(row) for _, row in computed.iterrows()]
    caption = f"Errors and experimental orders of convergence: {case_text(computed)}. "
    caption += CAPTIONS[computed.variant.iloc[0]]
    is_as_computed = computed.variant.iloc[0] == "as_computed"
    if is_as_computed and not printed.empty:
        caption += f" {RECOVERED_SUMS}"
    if unlike := [str(level) for level in computed.index.difference(printed.index)]:
        caption += f" Rows that are not cases of the paper, counting from 0: {markup.listed(unlike)}."
        if is_as_computed:
            caption += f" {CONVERGED_NORMS}"
    write_csv(path.with_suffix(".csv"), pd.DataFrame(lines, columns=LAYOUT).replace("-", ""))
    markup.write_page(path, title, [caption, markup.table(HEADERS, lines), picture])
    write_text(path.with_suffix(".tex"), markup.latex_table([LATEX_HEADERS], lines, typeset(caption), label))
