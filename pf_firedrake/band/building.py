"""Chooses the cells of a band from a lattice or an octree, on all ranks together."""

from functools import partial
from math import ceil

import numpy as np

from pf_firedrake.band.selection import BandTest, near_cubes
from pf_firedrake.meshing.index_range import require_indices
from pf_firedrake.meshing.lattice import BodyCentredLattice, Lattice, Simplices, ordered_by_position
from pf_firedrake.meshing.octree import Octree
from pf_firedrake.meshing.partition import cubes_near, partition_band
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import announce_if_long, band_size, require_room
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import require_resolved
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively, total_megabytes
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.surface import Surface


def in_lattice(surface: Surface, settings: BandSettings, comm: Comm) -> Simplices:
    """This rank's cells of the band with these settings.

    The size is checked against the memory and PETSc's indices before anything is built, and again as it
    becomes better known.
    """
    if settings.sizing is None:
        require_resolved(surface, settings)
    megabytes = total_megabytes(comm)
    require_room(surface, settings, megabytes, comm.size)
    require_numbering = partial(
        require_indices, dim=surface.dim, degree=settings.degree, ranks=comm.size, assembled=surface.dim == 2
    )
    require_numbering(band_size(surface, settings).cells)
    # The lattice is anchored at the box's centre, so that it moves and scales with the problem. Its origin is
    # then shifted by whole periods to near the surface, which keeps the cubes' integer coordinates small.
    centre, period = surface.box.mean(axis=1), 2 * settings.spacing
    origin = centre + period * np.round((surface.seeds.mean(axis=0) - centre) / period)
    sizing, is_body_centred = settings.sizing, settings.scheme.is_body_centred(surface.dim)
    stretch = np.ones(surface.dim)
    planes: list[tuple[int, int]] = []
    if surface.boundary is not None:
        if not settings.scheme.is_high_order:
            raise PhaseFieldError("the paper's scheme needs a closed surface; use the corrected scheme")
        origin, stretch, planes = _fitted_to_faces(surface.boundary, origin, settings)
        sizing = sizing or Sizing(settings.spacing, 1, np.empty((0, surface.dim)), np.empty(0))
    roots = (BodyCentredLattice if is_body_centred else Lattice)(origin, settings.spacing, stretch=stretch)
    lattice: Lattice | Octree = roots
    is_near, test = near_cubes(surface, settings), BandTest(surface, settings)
    with phase("select cells"):
        cubes = cubes_near(roots, surface.seeds, is_near, comm)
        if sizing is not None and (sizing.depth or planes or not is_body_centred):
            lattice = Octree(origin, sizing, stretch, planes)
            with collectively(comm):
                cubes = lattice.leaves(cubes, is_near)
            require_room(surface, settings, megabytes, comm.size, comm.allreduce(len(cubes)))
        partition = partition_band(lattice, cubes, test, comm)
        test.require_none_missed(comm)
    require_numbering(cells := comm.allreduce(int(partition.chosen.sum())))
    require_room(surface, settings, megabytes, comm.size, cells=cells)
    announce_if_long(surface.dim, settings, cells, comm)
    with phase("build mesh"):
        return ordered_by_position(partition.band_cells())


def _fitted_to_faces(
    boundary: Boundary, origin: Array, settings: BandSettings
) -> tuple[Array, Array, list[tuple[int, int]]]:
    """Shift and stretch the lattice, so that each face of the box that cuts the surface is a lattice plane.

    Return the origin, the stretch along each axis, and the planes as (axis, position in cubes).
    """
    origin, stretch, planes = origin.copy(), np.ones(len(origin)), []
    for face in boundary.faces:
        count = 0
        if (face.axis, 0) in planes:
            cubes = (face.plane - origin[face.axis]) / settings.spacing
            # This is the second face on its axis, so a whole number of cubes must fit between the two. On a
            # uniform band that number is rounded so that half the spacing gives exactly twice as many.
            # Otherwise the orders in a convergence study would fluctuate.
            step = 1 if settings.sizing else 2 ** max(int(np.log2(cubes * (1 + 1e-9))) - 2, 0)
            count = step * ceil(cubes / step * (1 - 1e-9))
            stretch[face.axis] = cubes / count
        else:
            origin[face.axis] = face.plane
        planes.append((face.axis, count))
    return origin, stretch, planes
