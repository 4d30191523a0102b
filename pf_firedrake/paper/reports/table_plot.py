"""A table's errors against h, with reference slopes and the published points."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pf_firedrake.paper.reports.published import is_typo
from pf_firedrake.plotting.canvas import saved_figure


def plot_table(path: Path, title: str, computed: pd.DataFrame, printed: pd.DataFrame) -> None:
    """Both frames are indexed by level; `printed` may be empty."""
    slopes = expected_orders(computed.degree.iloc[0])
    is_recovered = computed.E3_recovered.notna()
    kinds = {"recovered sums": is_recovered, "converged norms": ~is_recovered}
    kinds = {name: rows for name, rows in kinds.items() if rows.any()}
    shown = "recovered sums;\nnorms beyond the printed rows" if len(kinds) > 1 else next(iter(kinds))
    panels = {"In the band": ("E1", "E2"), f"On the surface ({shown})": ("E3", "E4")}
    with saved_figure(path, (7.5, 4.0)) as figure:
        figure.suptitle(f"{title} (as_computed)")
        for axes, (name, quantities) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            for quantity, slope, style in zip(quantities, slopes, ("C0o", "C1s"), strict=True):
                # No line joins a recovered sum to a norm.
                runs = [computed] if quantity in ("E1", "E2") else [computed[rows] for rows in kinds.values()]
                for run, label in zip(runs, (f"{quantity} reproduced", None), strict=False):
                    axes.plot(run.h, run[quantity], f"{style}-", ms=3, label=label)
                _plot_printed(axes, printed, quantity, style)
                reference_slope(axes, computed.h, computed[quantity], slope)
            axes.set(title=name, ylabel="squared error")
            label_h_axis(axes, computed.h)


def expected_orders(degree: int) -> tuple[int, int]:
    """The squared errors' orders that the paper reports, for values and for gradients."""
    return (4, 2) if degree == 1 else (4, 4)


def _plot_printed(axes: Axes, printed: pd.DataFrame, quantity: str, style: str) -> None:
    if printed.empty:
        return
    axes.plot(printed.h, printed[quantity], style, ms=8, mfc="none", label=f"{quantity} published")
    for _, row in printed.iterrows():
        if is_typo(row, quantity):
            axes.annotate(f"{quantity}: typo", (row.h, row[quantity]), (7, -8), textcoords="offset points")


def reference_slope(axes: Axes, h: pd.Series, errors: pd.Series, slope: int) -> None:
    """A dashed h^slope, starting a little below the coarsest row's error."""
    if len(h) < 2:
        return
    ends = np.array([h.iloc[0], h.iloc[-1]])
    line = errors.iloc[0] / 3 * (ends / ends[0]) ** slope
    axes.plot(ends, line, "--", color="0.55", lw=0.8, zorder=1)
    axes.annotate(f"$h^{slope}$", (ends[0], line[0]), (4, -4), textcoords="offset points", color="0.4")


def label_h_axis(axes: Axes, h: pd.Series) -> None:
    """Log-log axes with a tick at each h, and the legend below them, clear of the data."""
    axes.set(xscale="log", yscale="log", xlabel="h", xlim=(h.min() / 1.25, h.max() * 1.4))
    mark_h(axes, list(h))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def mark_h(axes: Axes, h: list[float]) -> None:
    """A grid with a tick at each of these h, or at every few of them if over five would run together."""
    ticks = h[:: (len(h) + 4) // 5]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.grid()
