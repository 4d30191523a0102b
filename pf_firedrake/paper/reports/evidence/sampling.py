"""E3 and E4 against the number L of points at which they are sampled."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_figure, captioned_table
from pf_firedrake.paper.reports.records import Rows, error_frame, read_rows, variant_of
from pf_firedrake.plotting.canvas import saved_figure

TITLE = "E4 against L"


def write_sampling_page(records: Iterable[str | Path], path: str | Path, picture: str | Path) -> None:
    rows = read_rows(records)
    computed = variant_of(error_frame(rows), "as_computed")
    computed["off3"], computed["off4"] = (
        computed[key] / computed[f"{key}_converged"] - 1 for key in ("E3", "E4")
    )
    _plot(picture, rows)
    forms = {"off3": "+z.1%", "off4": "+z.1%", "eoc4": ".2f", "eoc4_converged": ".2f"}
    headers = ["Table", "Row", "E3 at L = 200 is off by", "E4 at L = 200 is off by"]
    body = captioned_table(
        "The sums with L = 200 against the converged norms. They are the sums that the paper defines, for "
        "the solution of `as_computed`.",
        [*headers, "eoc4 at L = 200", "eoc4, converged"],
        (
            [*key, *(markup.number(row[column], form) for column, form in forms.items())]
            for key, row in computed.iterrows()
        ),
    )
    figure = captioned_figure(
        "The sum E4 that the paper defines, divided by its converged value, against L. Each line is a row.",
        picture,
    )
    markup.write_page(path, TITLE, [_finding(computed), figure, body])


def _finding(computed: pd.DataFrame) -> str:
    sentences = ["The paper takes L = 200 points to be sufficient."]
    for surface, lines in computed.groupby("surface"):
        worst = lines.off4.abs().max()
        sentence = f"On the {surface}, E4 at L = 200 is off its converged value by up to {worst:.1%}"
        shift = (lines.eoc4 - lines.eoc4_converged).abs().max()
        sentences.append(sentence + (f", which moves eoc4 by up to {shift:.2f}." if pd.notna(shift) else "."))
    return " ".join(sentences)


def _plot(path: str | Path, rows: Rows) -> None:
    tables = sorted({table for table, _ in rows})
    columns = min(len(tables), 3)
    lines = -(-len(tables) // columns)
    with saved_figure(path, (1.2 + 2.4 * columns, 0.4 + 2.4 * lines)) as figure:
        panels = {table: figure.add_subplot(lines, columns, place) for place, table in enumerate(tables, 1)}
        handles = {}
        for (table, level), record in rows.items():
            variant = record["variants"]["as_computed"]
            samples = pd.DataFrame(variant["by_L"], columns=["L", "E4"], dtype=float)
            ratios = samples.E4 / variant["E4_converged"]
            (handles[f"row {level}"],) = panels[table].plot(samples.L, ratios, ".-", lw=1, color=f"C{level}")
            panels[table].set(title=f"Table {table}: {record['spec']['surface']}", xscale="log", xlabel="L")
            panels[table].set_xticks([], minor=True)
            ticks = samples.L[:: -(-len(samples) // 5)]
            panels[table].set_xticks(ticks, [f"{L:g}" for L in ticks])
        for axes in panels.values():
            paper = axes.axvline(200, color="0.3", ls=":", lw=1)
            axes.axhline(1, color="0.8", lw=1, zorder=0)
            axes.ticklabel_format(axis="y", useOffset=False)
        figure.supylabel("E4 ÷ converged E4", size="medium")
        figure.legend([*handles.values(), paper], [*handles, "L = 200"], loc="outside right center")
