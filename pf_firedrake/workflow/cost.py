"""What a job will need, from its estimated cell count. docs/performance.md has the measurements."""

from dataclasses import dataclass
from functools import cache
from math import ceil

from pf_firedrake.io.from_file import size_at_level, surface_and_equation
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.band_size import MEGABYTES_PER_RANK
from pf_firedrake.paper.case import PaperCase, paper_cells
from pf_firedrake.paper.own_case import OwnCase
from pf_firedrake.surfaces.surface import Surface

# With no compiled kernels.
_START_SECONDS = 15
_MEMORY_MARGIN = 1.25
# A further rank pays once it has this much work.
_SECONDS_PER_RANK = 12
# Bytes and microseconds for each cell, by dimension and degree, and what edges and faces add to them.
_PER_CELL: dict[tuple[int, int], tuple[float, float]] = {
    (2, 1): (700, 20),
    (2, 2): (2200, 35),
    (3, 1): (380, 13),
    (3, 2): (2500, 200),
}
_FULL_MESH = {2: (900, 15), 3: (2200, 25)}
# The solves for the condition numbers take as long as this many rows.
_CONDITION_SOLVES = 4
# The area of the surface of Example 3, rounded.
_EXAMPLE3_AREA = 80


@dataclass(frozen=True)
class Cost:
    """The size of one case, and the memory and time that it needs beyond starting up."""

    cells: int
    work_megabytes: float
    work_seconds: float

    @property
    def ranks(self) -> int:
        return max(1, round(self.work_seconds / _SECONDS_PER_RANK))

    def memory_mb(self, ranks: int) -> int:
        return ceil(MEGABYTES_PER_RANK * ranks + _MEMORY_MARGIN * self.work_megabytes)

    def seconds(self, ranks: int) -> int:
        return ceil(_START_SECONDS + self.work_seconds / ranks**0.8)


def paper_cost(case: PaperCase) -> Cost:
    dim, cells = case.geometry.dim, paper_cells(case)
    size, time = _PER_CELL[dim, case.degree]
    if case.mesh == "submesh" or case.degree == 2:
        size, time = size + _FULL_MESH[dim][0], time + _FULL_MESH[dim][1] * (1 + 2 * (case.mesh == "submesh"))
    if case.solver == "jacobi":
        # Its iterations grow as 1/h.
        time += 0.1 * case.degree**4 / case.h
    if case.solver == "cholesky" and dim == 3:
        size, time = size + 1000 * case.degree**3, time + 20 * case.degree**3
    return Cost(cells, cells * size / 2**20, cells * time * 1e-6)


def own_cost(case: OwnCase) -> Cost:
    """A table's row, and the projections of its nodes, which a matrix A multiplies."""
    row, dim = paper_cost(case), case.geometry.dim
    nodes = row.cells * case.degree**dim / (2 if dim == 2 else 4)
    size, time = 300 * nodes, nodes * (10 if case.on.equation.diffusion.constant == 1 else 40)
    if case.geometry.phi is None:
        # A fitted surface needs the full mesh, and its spline is slow.
        size, time = size + 2 * _FULL_MESH[dim][0] * row.cells, 5 * time + 10 * _FULL_MESH[dim][1] * row.cells
    seconds = row.work_seconds * (1 + _CONDITION_SOLVES * case.condition) + time * 1e-6
    return Cost(row.cells, row.work_megabytes + size / 2**20, seconds)


def surface_fem_cost(spacing: float) -> Cost:
    cells = round(8.9 * _EXAMPLE3_AREA / spacing**2)
    return Cost(cells, cells * 2000 / 2**20, cells * 20e-6)


def problem_cost(problem: Problem, level: int) -> Cost:
    surface = _surface(problem)
    size = size_at_level(problem, surface, level)
    return Cost(round(size.cells), size.megabytes, size.seconds)


@cache
def _surface(problem: Problem) -> Surface:
    return surface_and_equation(problem, prefers_band=True)[0]
