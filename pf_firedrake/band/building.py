"""The mesh of a user's band, from a lattice or from the user's own background mesh."""

from functools import partial
from math import ceil

import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from pf_firedrake.band.selection import BandTest, near_cubes
from pf_firedrake.meshing.index_range import require_indices
from pf_firedrake.meshing.lattice import BodyCentredLattice, Lattice, Simplices
from pf_firedrake.meshing.meshes import ordered_by_position, submesh_band, vertices_and_cells
from pf_firedrake.meshing.octree import Octree
from pf_firedrake.meshing.partition import cubes_near, partition_band
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.band_size import announce_if_long, band_size, require_room
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.locate import Locator
from pf_firedrake.support.machine import machine_megabytes
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.zero_level import is_cut


def total_megabytes(comm: Comm) -> float:
    return float(sum(dict(comm.allgather((MPI.Get_processor_name(), machine_megabytes()))).values()))


def in_lattice(surface: Surface, settings: BandSettings, comm: Comm) -> Simplices:
    megabytes = total_megabytes(comm)
    require_room(surface, settings, megabytes, comm.size)
    require_numbering = partial(
        require_indices, dim=surface.dim, degree=settings.degree, ranks=comm.size, assembled=surface.dim == 2
    )
    require_numbering(band_size(surface, settings).cells)
    # Anchored to the box, the lattice moves and scales with the problem. It is indexed from near the surface.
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
    """The origin and the stretch of a lattice that has the cutting faces as planes, and those planes."""
    origin, stretch, planes = origin.copy(), np.ones(len(origin)), []
    for face in boundary.faces:
        count = 0
        if (face.axis, 0) in planes:
            cubes = (face.plane - origin[face.axis]) / settings.spacing
            # On a uniform band, half the spacing must give twice the cubes, or a study's orders would waver.
            step = 1 if settings.sizing else 2 ** max(int(np.log2(cubes * (1 + 1e-9))) - 2, 0)
            count = step * ceil(cubes / step * (1 - 1e-9))
            stretch[face.axis] = cubes / count
        else:
            origin[face.axis] = face.plane
        planes.append((face.axis, count))
    return origin, stretch, planes


def background_spacing(surface: Surface, background: MeshGeometry, scheme: Scheme) -> float:
    """The spacing of the lattice whose cells are as large as the largest one on the surface."""
    if surface.boundary is not None:
        raise PhaseFieldError("an open surface needs the band's own lattice; leave out the background")
    name = {2: "triangle", 3: "tetrahedron"}[surface.dim]
    element = background.ufl_coordinate_element() if isinstance(background, MeshGeometry) else None
    if (
        element is None
        or (element.cell.cellname, element.reference_value_shape) != (name, (surface.dim,))
        or (element.family(), element.degree()) != ("Lagrange", 1)
    ):
        raise PhaseFieldError(
            f"the background must be a Firedrake mesh of straight {name} cells, not periodic"
        )
    vertices, cells = vertices_and_cells(background)
    with collectively(background.comm):
        corners = vertices[cells[is_cut(surface.level_set.values(vertices), cells)]]
    diameter = norm(corners[:, :, None] - corners[:, None]).max(initial=0)
    volume = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).max(initial=0)
    if scheme.is_body_centred(surface.dim):
        spacing = max(diameter, (2 * volume) ** (1 / 3))
    else:
        spacing = max(diameter / surface.dim**0.5, volume ** (1 / surface.dim))
    spacing = max(background.comm.allgather(spacing))
    if not spacing:
        raise PhaseFieldError(
            "the surface crosses no edge of the background mesh; move the mesh, or refine it"
        )
    return float(spacing)


def in_background(surface: Surface, settings: BandSettings, background: MeshGeometry) -> MeshGeometry:
    vertices = vertices_and_cells(background)[0]
    boundary = vertices[background.coordinates.function_space().boundary_nodes("on_boundary")]
    with collectively(background.comm):
        distances = np.nan_to_num(np.abs(settings.scheme.distances(surface, boundary)), nan=np.inf)
        if distances.min(initial=np.inf) < settings.cutoff:
            raise _cut_by_background(settings, boundary[distances.argmin()])
    if len(missed := _samples_outside(surface, background)):
        raise _cut_by_background(settings, missed[0])
    with phase("build mesh"):
        test = BandTest(surface, settings)
        mesh = submesh_band(background, test)
        test.require_none_missed(background.comm)
    if len(missed := _samples_outside(surface, mesh)):
        raise PhaseFieldError(
            f"the band has a hole near {place(missed[0])}, where the surface passes between the vertices "
            "of the background mesh; refine it there"
        )
    return mesh


def _samples_outside(surface: Surface, mesh: MeshGeometry) -> Array:
    with collectively(mesh.comm):
        found = Locator(*vertices_and_cells(mesh)).cells_at(surface.samples) >= 0
    return np.asarray(surface.samples[mesh.comm.allreduce(found.astype(int)) == 0])


def _cut_by_background(settings: BandSettings, point: Array) -> PhaseFieldError:
    return PhaseFieldError(
        f"the background mesh cuts the band near {place(point)}; enlarge or refine it, "
        f"so that it reaches {settings.cutoff:.2g} beyond the surface everywhere"
    )
