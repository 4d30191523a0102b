"""A user's own table as Markdown, LaTeX, CSV and a plot."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from math import log2
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.records import ERRORS, ORDERS, Record, orders, read_record, write_csv
from pf_firedrake.paper.reports.table_plot import expected_orders, mark_h, reference_slope
from pf_firedrake.paper.reports.tables import HEADERS, LATEX_HEADERS, LAYOUT, printed_line, typeset
from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.support.files import write_text

COLUMNS = ["surface", "degree", "q", "gamma", "level", "h", "epsilon", *ERRORS, *ORDERS]
# The columns that only some tables have, each with its heading in Markdown and in LaTeX.
CONDITIONS = {"condition": ("κ", r"$\kappa$"), "condition_scaled": ("κ scaled", r"$\kappa_D$")}
DEFINITIONS = (
    "The errors are squared, and are as the paper's text defines them: the forms hold |∇I_h φ|, E1 and E2 "
    "are sums over the whole band, and E3 and E4 are the converged integrals over the surface."
)
PANELS = {
    "E1": "E1: u in the band",
    "E2": "E2: its gradient in the band",
    "E3": "E3: u on the surface",
    "E4": "E4: its gradient on the surface",
    "condition": "Condition number",
    "condition_scaled": "Condition number, diagonally scaled",
}
_MOST_IN_LEGEND = 60


def write_own_table(
    records: Iterable[str | Path], columns: Sequence[dict[str, Any]], page: str | Path
) -> None:
    """Write `page`, with a .tex, .csv and .png beside it. `columns` say which row each record is."""
    path = Path(page)
    blocks = _blocks([read_record(record) for record in records], columns)
    frame = pd.concat(blocks)
    conditions = [key for key in CONDITIONS if key in frame]
    optional = [key for key in ("profile_power", *conditions) if key in frame]
    write_csv(path.with_suffix(".csv"), frame[COLUMNS + optional])
    _plot(path.with_suffix(".png"), blocks, [*ERRORS, *conditions])

    sections, latex = [DEFINITIONS], []
    for number, block in enumerate(blocks, start=1):
        first, notes = block.iloc[0], _notes(block)
        lines = [
            [*printed_line(row), *(f"{row[key]:.2e}" for key in conditions)] for _, row in block.iterrows()
        ]
        headers = [*HEADERS, *(CONDITIONS[key][0] for key in conditions)]
        name = "`" + " ".join(first.surface.replace("`", " ").split()) + "`"
        sections += [f"## {_title(first, name)}", markup.table(headers, lines), *notes]
        sections += [
            f"Warning for row {row.level}: {text}." for row in block.itertuples() for text in row.warnings
        ]
        caption = f"Errors and experimental orders of convergence: {_title(first)}. {DEFINITIONS}"
        caption = typeset(" ".join([caption, *notes]))
        label = f"tab:{path.stem}:{number}"
        latex.append(
            markup.latex_table([LATEX_HEADERS], [line[: len(LAYOUT)] for line in lines], caption, label)
        )
        if conditions:
            # Twelve columns would overrun the page.
            head = [*LATEX_HEADERS[:2], *(CONDITIONS[key][1] for key in conditions)]
            caption = typeset(f"Condition numbers, plain and diagonally scaled: {_title(first)}.")
            body = [line[:2] + line[len(LAYOUT) :] for line in lines]
            latex.append(markup.latex_table([head], body, caption, f"{label}:condition"))
    if conditions:
        sections.insert(
            1, "κ is the matrix's largest eigenvalue over its least; scaled, the matrix has a unit diagonal."
        )
    markup.write_page(path, f"Table {path.stem}", [*sections, f"![The errors against h]({path.stem}.png)"])
    write_text(path.with_suffix(".tex"), "\n".join(latex))


def _blocks(records: Sequence[Record], columns: Sequence[dict[str, Any]]) -> list[pd.DataFrame]:
    """A frame for each combination of the lists, with its levels and their orders."""
    frame = pd.DataFrame(
        known
        | {key: record["spec"][key] for key in ("h", "epsilon")}
        | {key: record[key] for key in (*ERRORS, *CONDITIONS, "warnings", "rule_degree") if key in record}
        for known, record in zip(columns, records, strict=True)
    )
    return [
        block.assign(
            **{order: orders(block[error], block.h) for error, order in zip(ERRORS, ORDERS, strict=True)}
        )
        for _, block in frame.groupby((frame.level == 0).cumsum())
    ]


def _title(row: pd.Series, name: str | None = None) -> str:
    """Unless a `name` is given, the surface's is cut down to what LaTeX and matplotlib can set."""
    parts = [
        name or markup.plain_words(row.surface),
        f"P{row.degree}",
        f"q = {row.q}",
        f"γ = {row.gamma:.4g}",
    ]
    return ", ".join(parts + ([f"profile power {row.profile_power}"] if "profile_power" in row else []))


def _notes(block: pd.DataFrame) -> list[str]:
    """What a reader would not guess from the title."""
    first, notes = block.iloc[0], []
    if first.degree == 2:
        notes.append("For P2, ε/h is twice γ.")
    if first.rule_degree != first.q:
        notes.append(f"The quadrature rule is exact to degree {first.rule_degree}.")
    if first.surface == "sphere":
        notes.append("One octant is solved, and its errors are multiplied by 8.")
        notes += ["The condition numbers are the octant's."] * ("condition" in block)
    return [" ".join(notes)] if notes else []


def _plot(path: Path, blocks: Sequence[pd.DataFrame], quantities: Sequence[str]) -> None:
    legend_rows = (len(blocks) + 1) // 2 if len(blocks) <= _MOST_IN_LEGEND else 0
    with saved_figure(path, (7.5, 0.4 + 1.35 * len(quantities) + 0.2 * legend_rows)) as figure:
        figure.suptitle(f"Table {path.stem}")
        for axes, quantity in zip(figure.subplots(len(quantities) // 2, 2).flat, quantities, strict=True):
            for number, (block, marker) in enumerate(zip(blocks, cycle("osd^vx<"), strict=False)):
                style = f"C{number % 10}{marker}-"
                axes.plot(block.h, block[quantity], style, ms=4, mfc="none", label=_title(block.iloc[0]))
            if quantity in ERRORS:
                slope = expected_orders(blocks[0].degree.iloc[0])[quantity in ("E2", "E4")]
                reference_slope(axes, blocks[0].h, blocks[0][quantity], slope)
            _label(axes, quantity, pd.concat(blocks))
        if legend_rows:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _label(axes: Axes, quantity: str, frame: pd.DataFrame) -> None:
    """Log-log axes, with ticks at the halvings of the largest h."""
    low, high = frame.h.min() / 1.25, frame.h.max()
    yscale = "log" if (frame[quantity] > 0).any() else "linear"
    axes.set(title=PANELS[quantity], xscale="log", yscale=yscale, xlabel="h", xlim=(low, 1.4 * high))
    mark_h(axes, [high / 2**n for n in range(int(log2(high / low)) + 1)])
