"""A problem file's surface and equation, checked as far as is possible before PETSc starts."""

from typing import Any

from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.species import has_bulk
from pf_firedrake.method.band_size import BandSize, band_size
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import require_resolved, spacing_for
from pf_firedrake.sharp.size import DEFAULT_DEGREE, size_of
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.choice import choose, with_inside
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

# With no spacing given, a study starts coarse, so that there is room to refine.
_FIRST_LEVEL_ERROR = 1e-2


def surface_and_equation(problem: Problem, prefers_band: bool = False) -> tuple[Surface, Equation]:
    with phase("survey"):
        surface = surface_of(problem, prefers_band)
        surface.require_fixed()
        return surface, Equation(surface, **_data(problem, "source", "exact"))


def eigenproblem(problem: Problem, count: int) -> Eigenproblem:
    with phase("survey"):
        surface = surface_of(problem)
        surface.require_fixed()
        return Eigenproblem(surface, count, **_data(problem))


def model_of(problem: Problem, prefers_band: bool = False) -> Model:
    plain = problem.as_mapping()
    keys = {
        key: plain[key]
        for key in ("species", "time", "velocity", "observables", "fields", "seed")
        if key in plain
    }
    with phase("survey"):
        return Model(surface_of(problem, prefers_band), **keys)


def surface_of(problem: Problem, prefers_band: bool = False) -> Surface:
    """For the sharp scheme it is a `Polyhedron`. A caller that `prefers_band` gets that only on request."""
    shared: dict[str, Any] = {
        "box": problem.box,
        "parameters": problem.parameters,
        "smoothing": problem.smoothing,
    }
    shared["open"] = problem.is_open
    if problem.image:
        return Surface.from_image(
            problem.image.path,
            label=problem.label,
            level=problem.level,
            channel=problem.channel,
            frame=problem.frame,
            fill=bool(problem.fill),
            keep=problem.keep or "all",
            voxel_size=problem.voxel_size,
            **shared,
        )
    if problem.mesh:
        scheme = problem.scheme_asked or (problem.scheme.name if prefers_band else None)
        choice = choose(Surface.from_mesh(problem.mesh.path, **shared), scheme, bool(problem.spacing))
        surface, reason = with_inside(choice, scheme, has_bulk(problem.species))
        surface.scheme_reason = reason
        return surface
    assert problem.level_set is not None
    return Surface(problem.level_set, **shared)


def _data(problem: Problem, *further_keys: str) -> dict[str, Any]:
    plain = problem.as_mapping()
    return {
        key: plain.get(key)
        for key in ("diffusion", "reaction", "dirichlet", "neumann", "fields", *further_keys)
    }


def as_posed(problem: Problem, surface: Surface) -> dict[str, Any]:
    """The entries of `summary.json` that describe the problem, with the scheme that was chosen and why."""
    posed = problem.as_mapping() | {"scheme": SHARP if surface.is_polyhedron else problem.scheme.name}
    return {"problem": posed} | ({"scheme_reason": surface.scheme_reason} if surface.scheme_reason else {})


def require_first_level(problem: Problem, surface: Surface) -> None:
    """Refuse a spacing that is too coarse for a band. Triangles follow their surface at any spacing."""
    if not surface.is_polyhedron:
        require_resolved(surface, settings_at_level(problem, surface, 0))


def size_at_level(problem: Problem, surface: Surface, level: int) -> BandSize:
    if isinstance(surface, Polyhedron):
        return size_of(surface.triangles_at(problem.spacing) * 4**level, problem.degree or DEFAULT_DEGREE)
    return band_size(surface, settings_at_level(problem, surface, level))


def first_spacing_and_degree(problem: Problem, surface: Surface) -> tuple[float, int]:
    """Of a convergence study. A mesh's own triangles are the first level, unless the file has a spacing."""
    if isinstance(surface, Polyhedron):
        return (
            problem.spacing or 1.001 * surface.triangulation.diameters.max(),
            problem.degree or DEFAULT_DEGREE,
        )
    settings = settings_at_level(problem, surface, 0)
    return settings.spacing, settings.degree


def settings_at_level(problem: Problem, surface: Surface, level: int) -> BandSettings:
    """Each level of a convergence study halves the spacing."""
    degree = problem.degree or problem.scheme.default_degree
    spacing = problem.spacing or spacing_for(surface, problem.scheme, degree, _FIRST_LEVEL_ERROR)
    return problem.scheme.settings(surface, degree, spacing / 2**level)
