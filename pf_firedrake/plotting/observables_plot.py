"""The observables of a run against time, each within the band of its estimated error."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path

import numpy as np

from pf_firedrake.plotting.canvas import saved_figure

MOST_OBSERVABLES = 24


def draw_observables(
    paths: Sequence[str | Path],
    times: Sequence[float],
    observables: Mapping[str, Sequence[float]],
    errors: Mapping[str, Sequence[float]],
    uncertain_from: float | None = None,
) -> None:
    """Each observable has a panel of its own, since their units differ. `errors` need not name them all."""
    names = list(observables)[:MOST_OBSERVABLES]
    rows = ceil(len(names) / (3 if len(names) < 13 else 4))
    columns = ceil(len(names) / rows)
    with saved_figure(paths, (0.6 + 3.6 * columns, 0.3 + 2.7 * rows), 150) as figure:
        for number, name in enumerate(names):
            axes, values = figure.add_subplot(rows, columns, number + 1), np.array(observables[name], float)
            axes.plot(times, values, marker="o" if len(times) <= 60 else "", markersize=2.5)
            axes.set_title(name, loc="left", parse_math=False)
            error = np.array(errors.get(name, np.full(len(times), np.nan)), float)
            if np.isfinite(error).any():
                axes.fill_between(times, values - error, values + error, alpha=0.25, linewidth=0)
                axes.set_title(f"estimated error ≤ {np.nanmax(error):.1e}", loc="right", size="small")
            if np.ptp(values) < 1e-6 * abs(values[0]):
                # A conserved total should look constant, and not like its rounding errors.
                ends = [*axes.get_ylim(), 0.95 * values[0], 1.05 * values[0]]
                axes.set_ylim(min(ends), max(ends))
            if uncertain_from is not None and uncertain_from <= times[-1]:
                axes.axvspan(uncertain_from, times[-1], color="0.92", zorder=0)
            axes.set(xlabel="t", axisbelow=True)
            axes.ticklabel_format(scilimits=(-3, 5), useOffset=False)
            axes.grid()
        notes = [f"The first {len(names)} of {len(observables)} observables."] * (
            len(names) < len(observables)
        )
        if uncertain_from is not None:
            notes.append(f"Grey: from t = {uncertain_from:.4g}, the species miss the tolerance.")
        if notes:
            figure.supxlabel(" ".join(notes), size="small")
