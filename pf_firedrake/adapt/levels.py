"""The uniform bands or the triangles that a problem file asks for with a spacing."""

from mpi4py import MPI

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.io.from_file import settings_at_level
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.band_size import require_room
from pf_firedrake.sharp import size
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.fronts import Space
from pf_firedrake.support.parallel import Comm, total_megabytes
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron


def space_at_level(problem: Problem, surface: Surface, level: int) -> Space:
    """With the spacing halved `level` times."""
    if isinstance(surface, Polyhedron):
        return SharpElements.at_spacing(surface, problem.spacing, problem.degree, MPI.COMM_WORLD, level)
    return BandDiscretisation.in_lattice(surface, settings_at_level(problem, surface, level))


def require_level_fits(problem: Problem, surface: Surface, level: int, comm: Comm) -> None:
    """Refuse a level of a convergence study for which there is not enough memory."""
    if isinstance(surface, Polyhedron):
        triangles = surface.triangles_at(problem.spacing) * 4**level
        size.require_room(triangles, problem.degree or size.DEFAULT_DEGREE, comm)
    else:
        require_room(surface, settings_at_level(problem, surface, level), total_megabytes(comm), comm.size)
