"""One level of a convergence study of a user's problem."""

from typing import Any

import numpy as np

from pf_firedrake.adapt.levels import space_at_level
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.solve import solve_on
from pf_firedrake.elliptic.surface_norms import as_reference
from pf_firedrake.equation.equation import Equation
from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import Problem, problem_from_mapping
from pf_firedrake.observables.measure import with_observables
from pf_firedrake.support.arrays import Array, tangential
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.scan import scan
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.soundness import sampled

_COMPARED_POINTS = 10_000


def study_level(problem: Problem, surface: Surface, equation: Equation, level: int) -> dict[str, Any]:
    solution = solve_on(space_at_level(problem, surface, level), equation)
    record = {"level": level, **solution.summary()}
    record = with_observables(record, problem.observables, solution.discretisation, solution.values)
    return record if problem.exact is not None else record | {"samples": _samples(solution)}


def job(spec: dict[str, Any]) -> dict[str, Any]:
    problem = problem_from_mapping(spec["problem"])
    return study_level(problem, *surface_and_equation(problem, prefers_band=True), spec["level"])


def _samples(solution: Solution) -> dict[str, list[Any]]:
    """The solution at points that all levels share, so that separate jobs can be compared."""
    surface = solution.discretisation.surface
    points, weights = _shared_points(surface)
    values, gradients = as_reference(solution.discretisation, solution.values)(points)
    gradients = tangential(gradients, distances_and_normals(surface.level_set, points)[1])
    return {"weights": weights.tolist(), "values": values.tolist(), "gradients": gradients.tolist()}


def _shared_points(surface: Surface) -> tuple[Array, Array]:
    if isinstance(surface, Polyhedron):
        points = sampled(surface.triangulation, _COMPARED_POINTS)[1]
        return points, np.full(len(points), surface.estimated_area / len(points))
    margin = surface.resolution
    tight_box = np.column_stack([surface.seeds.min(axis=0) - margin, surface.seeds.max(axis=0) + margin])
    crossings = scan(surface.level_set, surface.clipped(tight_box.T).T)
    areas = crossings.areas(surface.level_set)
    # At random, since a regular choice could fall in step with the lattice.
    chosen = np.random.default_rng(0).permutation(len(areas))[:_COMPARED_POINTS]
    return crossings.roots(surface.level_set, chosen, 50), areas[chosen] * areas.sum() / areas[chosen].sum()
