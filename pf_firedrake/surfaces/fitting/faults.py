"""Says in words where a fit has changed the shape, and not only rounded it."""

from typing import Any

import numpy as np

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.surfaces.fitting.contour import Contour

# In widths of the smoothing. Rounding an edge or a corner moves it by up to 1.7.
FAR = 2.5


def far_places(spline: Spline, data: Contour, fit: Contour, limit: float) -> list[str]:
    """Where the fit and the data lie more than `limit` apart, and what has happened there."""
    faults = []

    def report(what: str, points: Array, gaps: Array, other: str) -> None:
        if gaps.max(initial=0) > limit:
            where = place(points[gaps.argmax()].round(1 - int(np.floor(np.log10(limit)))) + 0.0)
            faults.append(f"the fit {what} near {where}, which is {gaps.max():.2g} from {other}")

    points = fit.sampled(20_000)
    report("caps a hole" if len(data.rims) else "bridges a gap", points, data.distances(points), "the data")
    # The count of components tells of those that have vanished whole.
    if len((data := data.components_near(fit, limit)).facets):
        points = np.concatenate([data.sampled(20_000), data.vertices[:: len(data.vertices) // 50_000 + 1]])
        gaps, is_inside = fit.distances(points), spline.values(points) < 0
        report("fuses a fold", points, gaps * is_inside, "the smooth surface")
        report("loses a thin part", points, gaps * ~is_inside, "the smooth surface")
    return faults


def warning_of(facts: dict[str, Any]) -> str | None:
    """All that is wrong with the fit that these facts describe, or None."""
    changes = [
        f"the {words} from {facts[f'{key}_before']} to {facts[f'{key}_after']}"
        for key, words in (("components", "number of components"), ("genus", "genus"))
        if facts.get(f"{key}_before") != facts.get(f"{key}_after")
    ]
    faults = [f"smoothing changed {' and '.join(changes)}"] if changes else []
    if facts.get("components_after", 0) < facts.get("components_before", 0):
        faults[0] += ", so it has joined bodies or dropped small ones"
    return "; and ".join([*faults, *facts.get("faults", [])]) or None
