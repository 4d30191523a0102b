"""What a job will need, from its estimated cell count. docs/performance.md has the measurements."""

from dataclasses import dataclass
from functools import cache
from math import ceil, pi, sqrt

from pf_firedrake.geometry.band_size import MEGABYTES_PER_RANK, band_size
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.inputs.problem import Problem
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.posed import pose, recipe_at_level

_START_SECONDS = 20
_MEMORY_MARGIN = 1.25
# A further rank pays once it has this much work.
_SECONDS_PER_RANK = 30
# The integrals of 1 and of 1/|∇φ| over the surface of Example 3, rounded.
_EXAMPLE3_AREA, _EXAMPLE3_VOLUME_PER_PHI = 80, 4.2


@dataclass(frozen=True)
class Cost:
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


def paper_cells(case: PaperCase) -> int:
    """The cells in the volume |φ| ≤ cutoff: a slight overestimate, as the test drops the outermost."""
    c, side = case.cutoff, case.cube_side
    if case.surface == "circle":
        return round(2 * pi * c * 4 / side**2)
    if case.surface == "sphere":
        return round(pi / 6 * (sqrt(1 + c) ** 3 - sqrt(1 - c) ** 3) * 24 / side**3)
    return round(2 * c * _EXAMPLE3_VOLUME_PER_PHI * 12 / side**3)


def paper_cost(case: PaperCase) -> Cost:
    cells = paper_cells(case)
    return Cost(cells, cells * 1e-3, cells * 30e-6)


def surface_fem_cost(spacing: float) -> Cost:
    cells = round(9.2 * _EXAMPLE3_AREA / spacing**2)
    return Cost(cells, cells * 1.5e-3, cells * 30e-6)


def problem_cost(problem: Problem, level: int) -> Cost:
    surface = _surface(problem)
    size = band_size(surface, recipe_at_level(problem, surface, level))
    return Cost(round(size.cells), size.megabytes, size.seconds)


@cache
def _surface(problem: Problem) -> Surface:
    return pose(problem)[0]
