"""One table in the paper's layout, as Markdown, LaTeX, CSV and a plot."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.files import write_text
from pf_firedrake.reports import markup
from pf_firedrake.reports.published import printed_rows
from pf_firedrake.reports.records import error_frame, read_rows, variant_of, write_csv
from pf_firedrake.reports.table_plot import plot_table

LAYOUT = ["h", "epsilon", "E1", "eoc1", "E2", "eoc2", "E3", "eoc3", "E4", "eoc4"]
LATEX = (
    {"ε/h": r"$\varepsilon/h$", "|∇φ|": r"$|\nabla\phi|$", "as_computed": r"\texttt{as\_computed}"}
    | {f"E{index}": rf"$\mathcal{{E}}_{index}$" for index in range(1, 5)}
    | {f"eoc{index}": f"$eoc_{index}$" for index in range(1, 5)}
)


def write_table(records: Iterable[str | Path], published: str | Path, page: str | Path) -> None:
    """Write `page`, and a .tex, .csv and .png beside it, for the one table that `records` belong to."""
    rows = read_rows(records)
    (table,) = {table for table, _ in rows}
    computed = variant_of(error_frame(rows), "as_computed").loc[table]
    printed = printed_rows(published, rows).droplevel("table")
    path = Path(page)
    lines = [[markup.as_printed(key, row[key]) for key in LAYOUT] for _, row in computed.iterrows()]
    caption = _caption(computed, printed)

    write_csv(path.with_suffix(".csv"), pd.DataFrame(lines, columns=LAYOUT).replace("-", ""))
    write_text(path.with_suffix(".tex"), _latex(table, lines, caption))
    plot_table(path.with_suffix(".png"), f"Table {table}: {case_text(computed)}", computed, printed)
    body = markup.table(["h", "ε", *LAYOUT[2:]], lines)
    picture = f"![The errors against h]({path.stem}.png)"
    markup.write_page(path, f"Table {table}", [caption, body, picture])


def case_text(computed: pd.DataFrame) -> str:
    first = computed.iloc[0]
    gamma = markup.span(computed.epsilon / computed.h, ".4g")
    return f"{first.surface}, P{first.degree}, q = {first.q}, ε/h = {gamma}"


def _caption(computed: pd.DataFrame, printed: pd.DataFrame) -> str:
    caption = (
        f"Errors and experimental orders of convergence: {case_text(computed)}. "
        "Variant as_computed: the forms hold the exact |∇φ|, and E1 and E2 are weighted by it. "
        "E3 and E4, and their orders, are sampled as the paper defines them, with L = 200."
    )
    if unlike := [str(level) for level in computed.index.difference(printed.index)]:
        caption += f" Rows that are not cases of the paper, counting from 0: {markup.listed(unlike)}."
    return caption


def _latex(table: int, lines: list[list[str]], caption: str) -> str:
    headers = ["$h$", r"$\varepsilon$", *(LATEX[key] for key in LAYOUT[2:])]
    head, *body = (" & ".join(line) + r" \\" for line in (headers, *lines))
    for plain, typeset in LATEX.items():
        caption = caption.replace(plain, typeset)
    tabular = [rf"\begin{{tabular}}{{{'l' * len(LAYOUT)}}}", r"\hline", head, r"\hline\hline", *body]
    ending = [r"\hline", r"\end{tabular}", rf"\caption{{{caption}}}", rf"\label{{tab:reproduced{table}}}"]
    return "\n".join([r"\begin{table}", r"\centering\small", *tabular, *ending, r"\end{table}", ""])
