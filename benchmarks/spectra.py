"""Time to the first ten eigenvalues, against LaPy's surface finite elements, on one core.

./run python -m benchmarks.spectra      about 8 minutes

Start-up is left out, and LaPy is given its mesh for nothing.
"""

import time
from collections.abc import Iterator
from itertools import pairwise

import lapy
import numpy as np
import trimesh
from scipy.linalg import eigh
from scipy.special import sph_harm_y_all

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table
from pf_firedrake.support.arrays import Array

COUNT, TARGETS = 10, (1e-3, 1e-6)
SEMI_AXES = {"sphere": (1, 1, 1), "ellipsoid": (3, 2, 1)}
# The finest mesh has 655,362 vertices.
SUBDIVISIONS = range(3, 9)

# What was run, its seconds and its eigenvalues.
Run = tuple[str, float, Array]


def reference(semi_axes: tuple[int, ...], degree: int) -> Array:
    """By Galerkin's method with the spherical harmonics up to this degree, carried onto the ellipsoid."""
    cosines, weights = np.polynomial.legendre.leggauss(2 * degree)
    polar, azimuth = (
        each.ravel() for each in np.meshgrid(np.arccos(cosines), np.arange(4 * degree) * np.pi / (2 * degree))
    )
    (s, c), (sa, ca) = ((np.sin(angle), np.cos(angle)) for angle in (polar, azimuth))
    tangents = np.array([[c * ca, c * sa, -s], [-s * sa, s * ca, 0 * s]]).transpose(2, 0, 1) * semi_axes
    metrics = tangents @ tangents.swapaxes(1, 2)
    areas = np.tile(weights, 4 * degree) * np.sqrt(np.linalg.det(metrics)) / s
    n, m = np.array([(n, m) for n in range(degree + 1) for m in range(-n, n + 1)]).T
    values, slopes = (
        (each[n, np.abs(m)].T * np.where(m < 0, 1j, 1)).real.T
        for each in sph_harm_y_all(degree, degree, polar, azimuth, diff_n=1)
    )
    fluxes = np.einsum("q,qab,nqb->nqa", areas, np.linalg.inv(metrics), slopes)
    stiffness = slopes.reshape(len(n), -1) @ fluxes.reshape(len(n), -1).T
    return np.asarray(eigh(stiffness, (values * areas) @ values.T, eigvals_only=True)[:COUNT])


def by_lapy(semi_axes: tuple[int, ...]) -> Iterator[Run]:
    for level in SUBDIVISIONS:
        ball = trimesh.creation.icosphere(level)
        start = time.perf_counter()
        values = lapy.Solver(lapy.TriaMesh(np.array(ball.vertices) * semi_axes, np.array(ball.faces))).eigs(
            COUNT
        )[0]
        yield f"{len(ball.vertices):,} vertices", time.perf_counter() - start, values


def ours(semi_axes: tuple[int, ...], tolerance: float) -> Run:
    start, level_set = time.perf_counter(), "(x/{})^2 + (y/{})^2 + (z/{})^2 - 1".format(*semi_axes)
    spectrum = pf.eigen(pf.Surface(level_set, [[-4, 4]] * 3), COUNT, tolerance=tolerance)
    return (
        f"P{spectrum.band.degree}, {spectrum.band.dofs:,} dofs",
        time.perf_counter() - start,
        spectrum.values,
    )


def error(values: Array, true: Array) -> float:
    return float(np.abs(values[1:] / true[1:] - 1).max())


def main() -> None:
    print_machine()
    ours(SEMI_AXES["sphere"], TARGETS[0])
    rows = []
    for name, semi_axes in SEMI_AXES.items():
        true, plain = reference(semi_axes, 36), list(by_lapy(semi_axes))
        change = error(reference(semi_axes, 30), true)
        print(f"The {name}'s reference moves by {change:.0e} from degree 30 to 36.")
        extrapolated = [(b[0], a[1] + b[1], (4 * b[2] - a[2]) / 3) for a, b in pairwise(plain)]
        for target in TARGETS:
            row = [name, f"{target:.0e}"]
            for runs in [ours(semi_axes, target)], plain, extrapolated:
                what, seconds, values = next((run for run in runs if error(run[2], true) <= target), runs[-1])
                missed = "not reached: " * (error(values, true) > target)
                row.append(f"{missed}{seconds:.2f} s, {error(values, true):.1e} ({what})")
            rows.append(row)
    print_table("Seconds and true error", ["Surface", "Error", "Ours", "LaPy", "LaPy, extrapolated"], rows)


if __name__ == "__main__":
    main()
