"""The error at a fixed h against γ and q, beside the terms of the paper's bound."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.records import read_record
from pf_firedrake.plotting.canvas import saved_figure

TITLE = "The theorem: choosing γ and q"
SETTING = (
    "The paper bounds ‖I_h u − u_h‖_h = √(E1 + E2) by C·(h + γ²h² + γ^−(q+1)), where ε = γh. "
    "These runs are on the circle, with P1 and the variant `as_written`. The terms are drawn with C = 1, "
    "so compare their slopes with the error's, not their heights."
)


def write_theorem_page(record: str | Path, path: str | Path, picture: str | Path) -> None:
    study = read_record(record)
    h = study["spec"]["h"]
    runs = pd.DataFrame(study["runs"]).astype({"error": float}).sort_values(["q", "gamma"])
    runs["constant"] = runs.error / (h + (runs.gamma * h) ** 2 + runs.gamma ** -(runs.q + 1.0))
    _plot(picture, runs, h)
    solved = runs.dropna(subset="error")
    finding = f"At h = {h:.4g} the band has holes in every run, so no error is compared with the bound."
    lines = []
    for q, sequence in solved.groupby("q"):
        best = sequence.loc[sequence.error.idxmin()]
        near = sequence[sequence.error <= 2 * best.error].gamma
        extent = markup.span(sequence.gamma, ".3g")
        constant = f"{sequence.constant.max():.2g}"
        lines.append(
            [q, extent, f"{best.gamma:.3g}", f"{best.error:.2e}", markup.span(near, ".3g"), constant]
        )
    if lines:
        choices = markup.listed([f"{line[2]} for q = {line[0]}" for line in lines])
        finding = (
            f"At h = {h:.4g}, the error is at most {solved.constant.max():.2g} times h + γ²h² + γ^−(q+1) "
            f"in all {len(solved)} runs with no holes in the band. Of those tried, the best γ is {choices}."
        )
    headers = [
        "q",
        "γ with no holes",
        "Best γ",
        "Least error",
        "γ within twice that",
        "Largest error ÷ bound",
    ]
    link = f"![The error against γ]({Path(picture).name})"
    markup.write_page(path, TITLE, [finding, SETTING, link, markup.table(headers, lines) if lines else ""])


def _plot(path: str | Path, runs: pd.DataFrame, h: float) -> None:
    columns = min(runs.q.nunique(), 2)
    lines = -(-runs.q.nunique() // columns)
    with saved_figure(path, (7.5, 0.8 + 2.6 * lines)) as figure:
        figure.suptitle(f"The error and the terms of its bound: circle, P1, h = {h:.4g}")
        legend: dict[str, Any] = {}
        for place, (q, sequence) in enumerate(runs.groupby("q"), 1):
            axes = figure.add_subplot(lines, columns, place)
            _panel(axes, sequence, int(q), h)
            axes.set_ylim(np.nanmin([h, *runs.error]) / 5, 2 * np.nanmax([h, *runs.error]))
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=len(legend))


def _panel(axes: Axes, runs: pd.DataFrame, q: int, h: float) -> None:
    gamma = np.geomspace(runs.gamma.min() / 1.1, runs.gamma.max() * 1.1, 100)
    terms = {
        "$h$": np.full_like(gamma, h),
        r"$\gamma^2h^2$": (gamma * h) ** 2,
        r"$\gamma^{-(q+1)}$": gamma ** -(q + 1),
    }
    axes.plot(runs.gamma, runs.error, "o-", color="black", ms=4, label="error", zorder=3)
    for label, term in terms.items():
        axes.plot(gamma, term, "--", lw=1, label=label)
    axes.plot(gamma, np.sum(list(terms.values()), axis=0), color="0.75", lw=2.5, label="their sum", zorder=1)
    if len(holes := runs.gamma[runs.error.isna()]):
        along_the_top = axes.get_xaxis_transform()
        axes.plot(
            holes, [0.95] * len(holes), "x", color="C3", label="holes in the band", transform=along_the_top
        )
    axes.set(xscale="log", yscale="log", title=f"q = {q}", xlabel="γ = ε/h", xlim=(gamma[0], gamma[-1]))
    axes.set_ylabel(r"$\|I_h u - u_h\|_h$")
    axes.xaxis.set_major_locator(LogLocator(base=2))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([], minor=True)
