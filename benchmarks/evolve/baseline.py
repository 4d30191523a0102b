"""What a user would write by hand for a Turing pattern on the sphere, and the least that it can cost.

It takes linear elements on an icosphere, a lumped mass, SciPy's LU, and equal steps of SBDF2, which is the
second-order backward difference with extrapolated reactions. It estimates no error.
"""

import time
from functools import cache
from typing import NamedTuple

import numpy as np
import trimesh
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from benchmarks.evolve import shapes
from benchmarks.evolve.collocation import Collocation, Grid
from benchmarks.evolve.formulas import evaluate
from benchmarks.evolve.on_fixed import schnakenberg
from benchmarks.evolve.problem import Problem
from pf_firedrake.support.arrays import Array

# The turn puts X along z.
TURING = Problem(
    "a Turing pattern",
    [shapes.ball(3)],
    schnakenberg(60, "1 + 0.1*(5*X^3 - 3*X) + 0.03*X"),
    0.8,
    turn=np.roll(np.eye(3), 1, axis=0),
)

# With 60 steps the extrapolated reactions blow up.
_FEWEST_STEPS = 70


class Attempt(NamedTuple):
    # At the end, by species and vertex, and relative to the species' size.
    errors: Array
    # Each vertex's share of the area.
    shares: Array
    preparing_seconds: float
    step_seconds: float

    @property
    def error(self) -> float:
        return float(np.sqrt(self.errors**2 @ self.shares).max())


def vertices_at(level: int) -> int:
    return 10 * 4**level + 2


def attempt(level: int, steps: int) -> Attempt:
    """The icosahedron is divided `level` times, which is not timed."""
    mesh, dt = trimesh.creation.icosphere(level), TURING.end / steps
    points, triangles, areas = np.array(mesh.vertices), np.array(mesh.faces), np.array(mesh.area_faces)
    start = time.process_time()
    edges = np.roll(points[triangles], -1, axis=1) - np.roll(points[triangles], 1, axis=1)
    entries = edges @ edges.swapaxes(1, 2) / (4 * areas[:, None, None])
    places = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    stiffness = sparse.csc_array((entries.ravel(), places))
    mass = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3))
    diffusions = [keys["diffusion"] for keys in TURING.species.values()]
    matrices = [(sparse.diags_array(1.5 / dt * mass) + D * stiffness).tocsc() for D in diffusions]
    factors = [splu(matrix, diag_pivot_thresh=0, options={"SymmetricMode": True}) for matrix in matrices]
    prepared = time.process_time()

    def reactions(u: Array) -> Array:
        made = u[0] * u[0] * u[1]
        return 60 * np.array([0.1 - u[0] + made, 0.9 - made])

    z = points[:, 2]
    u = np.array([evaluate(keys["initial"], {"X": z}) + 0 * z for keys in TURING.species.values()])
    # An explicit step back in time starts it, and needs no second factorisation.
    old = u - dt * (reactions(u) - np.array(diffusions)[:, None] * (u @ stiffness) / mass)
    old_rates = reactions(old)
    for _ in range(steps):
        rates = reactions(u)
        loads = mass * ((2 * u - 0.5 * old) / dt + 2 * rates - old_rates)
        old, old_rates, u = u, rates, np.array([lu.solve(b) for lu, b in zip(factors, loads, strict=True)])
    seconds = prepared - start, (time.process_time() - prepared) / steps
    grid, series = _truth()
    true = series @ grid.along.interpolation(np.arccos(z.clip(-1, 1))).T
    shares = mass / mass.sum()
    return Attempt((u - true) / np.sqrt(true**2 @ shares)[:, None], shares, *seconds)


class Plan(NamedTuple):
    seconds: float
    vertices: int
    steps: int


class Baseline:
    """Its error and its time for any number N of vertices and n of steps, from four runs.

    The error at each vertex is a/N + b/n² + c/(N n²), and three runs give a, b and c. The errors in space and
    in time have opposite signs here, and the baseline may profit from that. The fourth run, on a coarser
    mesh, checks the formula. Times are powers of N, piece by piece.
    """

    def __init__(self, level: int) -> None:
        """It runs this level and the next two."""
        settings = [(level, 200), (level + 1, 100), (level + 1, 200), (level + 2, 100)]
        self.runs = {(vertices_at(each), steps): attempt(each, steps) for each, steps in settings}
        _, *fitted = self.runs
        self._shares = self.runs[fitted[0]].shares
        # A finer icosphere lists the coarser one's vertices first.
        errors = [self.runs[each].errors[:, : len(self._shares)] for each in fitted]
        terms = np.tensordot(np.linalg.inv([self._powers(*each) for each in fitted]), errors, 1)
        self._products = np.einsum("isv,jsv,v->sij", terms, terms, self._shares)
        seconds = {N: (run.preparing_seconds, run.step_seconds) for (N, _), run in self.runs.items()}
        self._log_seconds = make_interp_spline(np.log(list(seconds)), np.log(list(seconds.values())), k=1)

    @staticmethod
    def _powers(vertices: float, steps: float) -> Array:
        return np.array([1 / vertices, steps**-2, steps**-2 / vertices])

    def error(self, vertices: float, steps: float) -> float:
        powers = self._powers(vertices, steps)
        return float(np.sqrt(self._products @ powers @ powers).max())

    def cheapest(self, error: float) -> Plan:
        """It may have any number of vertices, though a real icosphere cannot."""
        plans = []
        for steps in np.geomspace(_FEWEST_STEPS, 3000, 30).round():
            counts = (n for n in np.geomspace(1e3, 1e8, 500) if self.error(n, steps) <= error)
            if vertices := next(counts, None):
                preparing, step = np.exp(self._log_seconds(np.log(vertices)))
                plans.append(Plan(preparing + steps * step, round(vertices), round(steps)))
        return min(plans)


@cache
def _truth() -> tuple[Grid, Array]:
    grid = Grid.of(TURING, TURING.bodies[0], 12)
    values = Collocation(TURING, grid, 0).solve(1e-8, {"u": 1, "v": 1})
    return grid, np.array([values[name][-1] for name in TURING.species])
