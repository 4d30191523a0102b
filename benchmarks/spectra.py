"""Time to the lowest eigenvalues, against LaPy's linear surface finite elements, on one core.

./run python -m benchmarks.spectra                     on a folded mesh that it makes, in about a minute
./run python -m benchmarks.spectra MESH --count 200    on a mesh of your own
./run python -m benchmarks.spectra --formulas          on a sphere and an ellipsoid, in about 8 minutes

Times are those of the processor. Start-up is left out, and LaPy is given its mesh for nothing.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import lapy
import numpy as np
import trimesh
from scipy.linalg import eigh
from scipy.special import sph_harm_y_all

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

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
        start = time.process_time()
        values = lapy.Solver(lapy.TriaMesh(np.array(ball.vertices) * semi_axes, np.array(ball.faces))).eigs(
            COUNT
        )[0]
        yield f"{len(ball.vertices):,} vertices", time.process_time() - start, values


def ours(semi_axes: tuple[int, ...], tolerance: float) -> Run:
    start, level_set = time.process_time(), "(x/{})^2 + (y/{})^2 + (z/{})^2 - 1".format(*semi_axes)
    spectrum = pf.eigen(pf.Surface(level_set, [[-4, 4]] * 3), COUNT, tolerance=tolerance)
    return (
        f"P{spectrum.band.degree}, {spectrum.band.dofs:,} dofs",
        time.process_time() - start,
        spectrum.values,
    )


def error(values: Array, true: Array) -> float:
    return float(np.abs(values[1:] / true[1:] - 1).max())


def folded_ball() -> tuple[Array, Array]:
    """A ball with seeded folds, as deep as a third of its radius, in 20,480 triangles."""
    ball, random = trimesh.creation.icosphere(5), np.random.default_rng(0)
    waves = np.cos(ball.vertices @ random.normal(0, 5, (3, 24)) + random.uniform(0, 7, 24)).sum(axis=1)
    return np.array(ball.vertices) * (1 + 0.03 * waves[:, None]) * [1.5, 1, 0.8], np.array(ball.faces)


def on_a_mesh(mesh: Path | tuple[Array, Array], count: int, target: float, most_vertices: int) -> None:
    """LaPy gets the same triangles, quartered until it reaches the error.

    The reference is our result if that is ten times as accurate as it must be, and otherwise a finer one.
    """
    pf.eigen(pf.Surface.from_mesh(folded_ball()), 2, tolerance=0.03)
    start = time.process_time()
    spectrum = pf.eigen(surface := pf.Surface.from_mesh(mesh), count, tolerance=target, scheme="sharp")
    seconds, band, positive = time.process_time() - start, spectrum.band, spectrum.values > 0
    values, estimate = (
        spectrum.values,
        (spectrum.estimated_errors[positive] / spectrum.values[positive]).max(),
    )
    assert isinstance(band.surface, Polyhedron)
    what, triangles = f"Ours: P{band.degree}, {band.dofs:,} dofs", band.surface.triangulation
    print(f"{what}, {seconds:.1f} s, with the estimate {estimate:.1e}.", flush=True)
    is_reference = estimate <= target / 10
    if not is_reference:
        spectrum = pf.eigen(surface, count, tolerance=estimate / 10, scheme="sharp")
    true = spectrum.values[positive]
    del spectrum

    def worst(values: Array) -> float:
        return float(np.abs(values[positive] / true - 1).max())

    ours = (f"{what} (estimated)", seconds, estimate) if is_reference else (what, seconds, worst(values))
    rows, coarser, missed = [ours], None, np.inf
    while missed > target and len(triangles.vertices) <= most_vertices:
        start = time.process_time()
        values = lapy.Solver(lapy.TriaMesh(triangles.vertices, triangles.triangles)).eigs(count)[0]
        taken, missed = time.process_time() - start, worst(values)
        rows.append((f"LaPy: {len(triangles.vertices):,} vertices", taken, missed))
        print(f"{rows[-1][0]}, {taken:.1f} s, with the error {missed:.1e}.", flush=True)
        if coarser is not None:
            rows.append(
                (
                    "LaPy, extrapolated from the last two",
                    taken + coarser[0],
                    worst((4 * values - coarser[1]) / 3),
                )
            )
        coarser, triangles = (taken, values), triangles.quartered()
    print_table(
        f"{count} eigenvalues to {target:.0e}",
        ["Run", "Seconds", "Over ours", "Largest relative error"],
        [[name, f"{taken:.1f}", f"{taken / seconds:.2f}", f"{error:.1e}"] for name, taken, error in rows],
    )


def on_formulas() -> None:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("mesh", nargs="?", type=Path, help="a mesh file; by default a folded ball")
    parser.add_argument("--count", type=int, default=COUNT, help="the number of eigenvalues on the mesh")
    parser.add_argument("--tolerance", type=float, default=TARGETS[0], help="the relative error on the mesh")
    parser.add_argument("--most-vertices", type=int, default=700_000, help="the largest mesh that LaPy gets")
    parser.add_argument("--formulas", action="store_true", help="run the band on two formulas, and no mesh")
    given = parser.parse_args()
    # Firedrake would hand the arguments to PETSc.
    del sys.argv[1:]
    print_machine()
    if given.formulas:
        on_formulas()
    else:
        on_a_mesh(given.mesh or folded_ball(), given.count, given.tolerance, given.most_vertices)


if __name__ == "__main__":
    main()
