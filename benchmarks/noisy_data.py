"""What the noise of an image costs, and whether the estimated error still holds.

Each problem has a source from a seeded image on a sphere or a circle of radius 7. Its true solution comes
from the expansion of the same interpolated source in spherical harmonics, or in a Fourier series.

./run python -m benchmarks.noisy_data [NAME ...]      about two minutes
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import sph_legendre_p_all

import pf_firedrake as pf
from benchmarks.measured import print_machine
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array

RADIUS, CENTRE = 7, 8.2
_HIGHEST_HARMONIC = 200


class Case(NamedTuple):
    voxel_size: tuple[float, ...]
    # The mean count of photons at each position, relative to the centre.
    brightness: Callable[..., Any]
    source: str = "R"
    reaction: float = 1
    # Whether the counts are drawn from Poisson's distribution, or are the brightness itself.
    is_noisy: bool = True
    tolerance: float | None = None


def _hot_voxel(*x: Array) -> Array:
    """100 everywhere, and much more in the one voxel that is nearest to a point of the surface."""
    direction = np.array([0.6, 0.8] if len(x) == 2 else [0.48, 0.6, 0.64])
    distances = sum((each - RADIUS * along) ** 2 for each, along in zip(x, direction, strict=True))
    return np.where(distances == np.min(distances), 3e4, 100)


CASES = {
    "even": Case((0.15, 0.15, 0.5), lambda x, y, z: 100 + 0 * x),
    "cap over an offset": Case(
        (0.2, 0.2, 0.4), lambda x, y, z: 140 + 40 * np.tanh(z - 3), "max(R - 103, 0)/80"
    ),
    "few photons": Case((0.1, 0.1, 0.1), lambda x, y, z: 0.05 * (2 + x / 9), reaction=0.05, tolerance=0.01),
    "fine voxels": Case((0.05, 0.05, 0.2), lambda x, y, z: 50 + 3 * y, reaction=0.1),
    "hot voxel": Case((0.08, 0.08, 0.08), _hot_voxel, reaction=0.1),
    "no noise": Case(
        (0.2, 0.2, 0.2), lambda x, y, z: 2 + np.sin(x / 2) * z / 9, is_noisy=False, tolerance=1e-4
    ),
    "even, on a curve": Case((0.02, 0.02), lambda x, y: 100 + 0 * x),
    "few photons, on a curve": Case((0.01, 0.01), lambda x, y: 0.05 * (2 + x / 9), reaction=0.05),
    "hot voxel, on a curve": Case((0.005, 0.005), _hot_voxel, reaction=0.1),
}


def true_solution(source: Callable[[Array], Array], dim: int, reaction: float) -> tuple[Array, Array]:
    """Points that are spread evenly over the surface, and the solution at them."""
    angles = np.linspace(0, 2 * np.pi, 2**16 if dim == 2 else 6 * _HIGHEST_HARMONIC, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    if dim == 2:
        waves = np.fft.rfft(source(points := CENTRE + RADIUS * ring))
        return points[::8], np.fft.irfft(waves / (reaction + (np.arange(len(waves)) / RADIUS) ** 2))[::8]
    heights, weights = np.polynomial.legendre.leggauss(3 * _HIGHEST_HARMONIC)
    rings = np.sqrt(1 - heights**2)[:, None, None] * ring
    points = CENTRE + RADIUS * np.dstack([rings, np.outer(heights, np.ones(len(ring)))]).reshape(-1, 3)
    orders = np.arange(_HIGHEST_HARMONIC + 1)
    waves = np.fft.rfft(source(points).reshape(len(heights), -1))[:, orders]
    legendre = sph_legendre_p_all(_HIGHEST_HARMONIC, _HIGHEST_HARMONIC, np.arccos(heights))[0][
        :, : len(orders)
    ]
    harmonics = 2 * np.pi * np.einsum("lmj,jm->lm", legendre, waves * weights[:, None])
    harmonics /= (reaction + orders * (orders + 1) / RADIUS**2)[:, None]
    u = np.fft.irfft(np.einsum("lmj,lm->jm", legendre, harmonics), len(ring)).ravel()
    chosen = np.random.default_rng(0).choice(len(u), 50_000, p=np.repeat(weights, len(ring)) / 2 / len(ring))
    return points[chosen], u[chosen]


def measure(case: Case, seed: int = 0) -> dict[str, float]:
    dim = len(case.voxel_size)
    surface = pf.Surface(
        " + ".join(f"({axis} - {CENTRE})^2" for axis in "xyz"[:dim]) + f" = {RADIUS}^2",
        [[0, 2 * CENTRE]] * dim,
    )
    axes = np.ix_(*(np.arange(0, 2 * CENTRE, step) - CENTRE for step in case.voxel_size))
    counts = np.broadcast_to(case.brightness(*axes), [each.size for each in axes])
    image = np.random.default_rng(seed).poisson(counts) if case.is_noisy else counts
    fields = {"R": {"image": image, "voxel_size": case.voxel_size}}
    start = time.process_time()
    solution = pf.solve(surface, case.source, reaction=case.reaction, fields=fields, tolerance=case.tolerance)
    seconds = time.process_time() - start
    points, u = true_solution(
        Equation(surface, case.source, 1, 1, None, fields=fields).source_at, dim, case.reaction
    )
    error = float(np.sqrt(np.mean((solution.at(points) - u) ** 2)))
    return {
        "dofs": solution.band.dofs,
        "seconds": seconds,
        "error": error,
        "estimate": solution.estimated_error or 0,
    }


if __name__ == "__main__":
    print_machine()
    print("| Source | Dofs | CPU seconds | Error | Estimate |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        row = "| {name} | {dofs:,} | {seconds:.1f} | {error:.1e} | {estimate:.1e} |"
        print(row.format(name=name, **measure(CASES[name], seed=1)), flush=True)
