"""Both errors against γ and against h: a row of panels for each bound, and a column for each q."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pf_firedrake.paper.reports.theorem.bounds import Bound
from pf_firedrake.plotting.canvas import saved_figure

_OUTSIDE = "outside the hypotheses"


def plot_over_gamma(path: str | Path, bounds: Sequence[Bound], runs: pd.DataFrame) -> None:
    """`runs` share one h."""
    with saved_figure(path, (8, 0.3 + 2.3 * len(bounds))) as figure:
        for row in _panels(figure, bounds, runs, _over_gamma, "γ = ε/h"):
            row[-1].legend(*_legend_entries(row), loc="center left", bbox_to_anchor=(1, 0.5))


def plot_over_h(path: str | Path, bounds: Sequence[Bound], runs: pd.DataFrame) -> None:
    with saved_figure(path, (8, 0.3 + 2.3 * len(bounds))) as figure:
        first_row, *_ = _panels(figure, bounds, runs, _over_h, "h")
        first_row[0].plot([], [], "--", color="0.4", lw=0.8, label="bound, C = 1")
        figure.legend(*_legend_entries(first_row), loc="outside right center")


def _panels(
    figure: Figure,
    bounds: Sequence[Bound],
    runs: pd.DataFrame,
    draw: Callable[[Axes, Bound, pd.DataFrame], None],
    xlabel: str,
) -> list[list[Axes]]:
    grid = figure.subplots(len(bounds), runs.q.nunique(), sharex=True, sharey="row", squeeze=False)
    for bound, row in zip(bounds, grid, strict=True):
        for axes, (q, of_q) in zip(row, runs.groupby("q"), strict=True):
            axes.set(
                xscale="log", yscale="log", xlabel=xlabel, title=f"q = {q}" if bound is bounds[0] else ""
            )
            axes.set_ylabel(f"{bound.place}: {bound.norm}")
            draw(axes, bound, of_q)
            axes.label_outer()
        errors = runs[bound.key].fillna(runs.h)
        row[0].set_ylim(errors.min() / 3, errors.max() * 4)
    return [list(row) for row in grid]


def _legend_entries(row: Sequence[Axes]) -> tuple[list[Any], list[str]]:
    entries = {
        label: handle for axes in row for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    labels = sorted(entries, key=lambda label: label == _OUTSIDE)
    return [entries[label] for label in labels], [label.replace(" the ", " the\n") for label in labels]


def _over_gamma(axes: Axes, bound: Bound, runs: pd.DataFrame) -> None:
    h, q = runs.h.iloc[0], runs.q.iloc[0]
    gamma = np.geomspace(runs.gamma.min() / 1.15, runs.gamma.max() * 1.15, 100)
    _errors(axes, bound, runs, "gamma", "black", "error")
    for label, term in zip(bound.term_labels, bound.terms(h, gamma, q), strict=True):
        axes.plot(gamma, term, "--", lw=1, label=label)
    axes.plot(gamma, bound(h, gamma, q), color="0.75", lw=2.5, label="their sum", zorder=1)
    if len(holes := runs.gamma[runs.error.isna()]):
        along_the_top = axes.get_xaxis_transform()
        axes.plot(
            holes, [0.95] * len(holes), "x", color="C3", label="holes in the band", transform=along_the_top
        )
    axes.set_xlim(gamma[0], gamma[-1])
    axes.xaxis.set_major_locator(LogLocator(base=2))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([], minor=True)


def _over_h(axes: Axes, bound: Bound, runs: pd.DataFrame) -> None:
    for number, (gamma, series) in enumerate(runs.groupby("gamma")):
        _errors(axes, bound, series, "h", f"C{number}", f"γ = {gamma:.3g}")
        h = np.geomspace(series.h.min(), series.h.max(), 30)
        axes.plot(h, bound(h, gamma, series.q.iloc[0]), "--", color=f"C{number}", lw=0.8)
    axes.xaxis.set_minor_formatter("")


def _errors(axes: Axes, bound: Bound, runs: pd.DataFrame, variable: str, colour: str, label: str) -> None:
    ordered = runs.sort_values(variable)
    axes.plot(
        ordered[variable], ordered[bound.key], "o-", color=colour, ms=3.5, lw=1.2, label=label, zorder=3
    )
    if len(outside := ordered[~ordered.is_covered].dropna(subset=bound.key)):
        style: dict[str, Any] = {"ms": 4.5, "mfc": "white", "mec": "black", "zorder": 4}
        axes.plot(outside[variable], outside[bound.key], "o", label=_OUTSIDE, **style)
