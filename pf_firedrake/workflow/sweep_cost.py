"""What each case of a sweep will need. The estimates only size the jobs, so they may be rough."""

from collections.abc import Sequence
from contextlib import suppress

from pf_firedrake.io.from_file import size_at_level, surface_of
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.sweeps.cases import Sweep
from pf_firedrake.workflow.cost import Cost

# By dimension: the least time of a case, and the least memory of one that chooses its own band.
_LEAST_SECONDS, _LEAST_ADAPTIVE_MB = {2: 0.3, 3: 3}, {2: 100, 3: 1200}
# In 3D, a band that is refined to a tolerance is taken to cost as much as so many coarse ones.
_COARSE_BANDS = 8
# A run in time is taken to cost as much as so many steady solves.
_SOLVES_IN_TIME = 10
# A case that would need more is refused by its job, which then needs next to nothing.
_ABSURD_MB = 1e6


def sweep_costs(sweep: Sweep, problems: Sequence[Problem]) -> list[Cost]:
    """Surveying every surface would take long, so the first and the last one stand for all."""
    surfaces = []
    for problem in dict.fromkeys([*problems[:1], *problems[-1:]]):
        with suppress(PhaseFieldError):
            surfaces.append(surface_of(problem, prefers_band=sweep.command == "converge"))
    return [_cost(sweep, problem, surfaces) for problem in problems]


def _cost(sweep: Sweep, problem: Problem, surfaces: Sequence[Surface]) -> Cost:
    dim = len(problem.box) if problem.box else max((surface.dim for surface in surfaces), default=3)
    is_adaptive = problem.spacing is None and sweep.command != "converge"
    finest = sweep.options.get("levels", 1) - 1
    cells, megabytes, seconds = 0.0, float(_LEAST_ADAPTIVE_MB[dim] * is_adaptive), 0.0
    for surface in surfaces:
        with suppress(PhaseFieldError):
            size = size_at_level(problem, surface, finest)
            factor = _COARSE_BANDS if is_adaptive and dim == 3 else 1
            if factor * size.megabytes < _ABSURD_MB:
                cells, megabytes = max(cells, factor * size.cells), max(megabytes, factor * size.megabytes)
                seconds = max(seconds, factor * size.seconds)
    # Each eigenvalue takes a few linear solves.
    solves = _SOLVES_IN_TIME if sweep.command == "evolve" else 1 + sweep.options.get("count", 0) / 5
    return Cost(round(cells), megabytes, _LEAST_SECONDS[dim] + solves * seconds)
