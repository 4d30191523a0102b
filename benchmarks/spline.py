"""The library's own evaluation of splines, against SciPy's `NdBSpline`, in a whole solve on an image.

./run python -m benchmarks.spline [MASK]      about a minute, on a made-up mask or on yours
"""

import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from itertools import combinations_with_replacement
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.interpolate import NdBSpline

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table
from pf_firedrake.expressions.spline import Spline
from pf_firedrake.support.arrays import Array


def by_scipy(spline: Spline, points: Array, order: int) -> Array:
    """The derivatives of one order along the indices, with the points on the last axis."""
    image, dim = spline.coefficients, points.shape[1]
    knots = tuple(np.arange(-2.0, length + 2) for length in image.values.shape)
    evaluate, indices = NdBSpline(knots, image.values, 3, extrapolate=False), image.indices(points)
    result = np.empty((*[dim] * order, len(points)))
    for axes in combinations_with_replacement(range(dim), order):
        result[axes] = result[axes[::-1]] = evaluate(indices, nu=[axes.count(axis) for axis in range(dim)])
    return result


def gradients(spline: Spline, points: Array) -> Array:
    return np.asarray(by_scipy(spline, points, 1).T @ np.linalg.inv(spline.coefficients.axes))


def hessians(spline: Spline, points: Array) -> Array:
    inverse = np.linalg.inv(spline.coefficients.axes)
    return np.asarray(inverse.T @ by_scipy(spline, points, 2).T @ inverse)


SCIPY_METHODS: dict[str, Any] = {
    "values": lambda spline, points: by_scipy(spline, points, 0),
    "gradients": gradients,
    "values_and_gradients": lambda spline, points: (by_scipy(spline, points, 0), gradients(spline, points)),
    "hessians": hessians,
}


def compare(name: str, work: Callable[[], Array]) -> list[str]:
    """Each takes its turn twice, and the lesser CPU time counts."""
    seconds: dict[bool, list[float]] = {False: [], True: []}
    results = {}
    for uses_scipy in False, True, False, True:
        with patch.multiple(Spline, **SCIPY_METHODS) if uses_scipy else nullcontext():
            start = time.process_time()
            results[uses_scipy] = work()
            seconds[uses_scipy].append(time.process_time() - start)
    gap = np.abs(results[True] - results[False]).max() / np.abs(results[False]).max()
    return [name, f"{min(seconds[True]) / min(seconds[False]):.2f}", f"{gap:.0e}"]


def bean() -> Array:
    x, y, z = np.mgrid[-40:40, -30:30, -20:20] / 2
    return np.asarray((x / 16) ** 2 + ((y + x**2 / 40 - 3) / 7) ** 2 + (z / 7) ** 2 < 1)


if __name__ == "__main__":
    print_machine()
    mask = sys.argv[1] if len(sys.argv) > 1 else bean()
    surface = pf.Surface.from_image(mask)
    assert surface.fitted is not None
    spline, points = surface.fitted.spline, np.tile(surface.samples + 0.1 * surface.normals, (30, 1))
    rows = [
        compare("Values", lambda: spline.values(points)),
        compare("Values and gradients", lambda: spline.values_and_gradients(points)[1]),
        compare("Hessians", lambda: spline.hessians(points)),
        compare("The fit and a solve", lambda: pf.solve(pf.Surface.from_image(mask), "x").at(points[:100])),
    ]
    print_table("CPU times, as ratios", ["Work", "NdBSpline ÷ ours", "Relative gap of the results"], rows)
