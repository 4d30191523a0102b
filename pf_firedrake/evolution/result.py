"""What `evolve` returns."""

import copy
from collections.abc import Sequence
from typing import Any

from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.tables import Series
from pf_firedrake.io.points import checked_points
from pf_firedrake.support.arrays import Array


class Evolution:
    """The outputs of a run in time, from :func:`evolve`. Every rank has all of them.

    Attributes:
        times: The times of the outputs, from 0.
        observables: For each observable, its values at those times.
        observable_errors: For each observable, its estimated errors at those times.
        values: If ``at`` was given: for each species, an array of the shape ``(times, points)``.
        estimated_errors: For each species, the largest estimated root-mean-square error of any output.
        uncertain_from: The time of the first output that misses the tolerance, or ``None``.
        warning: Any warnings, or ``None``.
    """

    def __init__(self, series: Series, last: Output, summary: dict[str, Any]) -> None:
        self.times, self.observables, self.observable_errors, self.values = series
        self.estimated_errors: dict[str, float] = dict(summary["estimated_errors"])
        self.uncertain_from: float | None = summary["uncertain_from"]
        self.warning: str | None = summary.get("warning")
        self._last, self._summary = last, summary

    def at(self, points: Sequence[Sequence[float]] | Array) -> dict[str, Array]:
        """Each species at the last output. All ranks call it together.

        Args:
            points: Of the shape ``(n, dim)``, or one point. A bulk species is taken at the point if that is
                inside. All else is taken at the closest point of the surface, however far that is.
        """
        return self._last.at(checked_points(points, self._last.surface.dim))

    def summary(self) -> dict[str, Any]:
        """The settings, sizes and errors, under the keys of ``summary.json``."""
        return copy.deepcopy(self._summary)

    def __repr__(self) -> str:
        names = ", ".join(self.estimated_errors)
        return f"<Evolution: {names} at {len(self.times)} times up to t = {self.times[-1]:g}>"
