"""The cells of a band within a user's own background mesh."""

import numpy as np
from firedrake.mesh import MeshGeometry

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.selection import BandTest
from pf_firedrake.internals.meshes import submesh_band
from pf_firedrake.internals.numbering import owned_simplices, vertices_and_cells
from pf_firedrake.method.schemes.base import BandSettings, Scheme
from pf_firedrake.method.spacing import require_resolved
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.locate import Locator
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.zero_level import is_cut


def in_background(
    surface: Surface, scheme: Scheme, degree: int | None, background: MeshGeometry
) -> tuple[BandDiscretisation, MeshGeometry]:
    """The band, and its cells as a `Submesh` of the background."""
    spacing = background_spacing(surface, background, scheme)
    settings = scheme.settings(surface, degree or scheme.default_degree, spacing)
    require_resolved(surface, settings)
    submesh = band_submesh(surface, settings, background)
    return BandDiscretisation.on_cells(surface, settings, owned_simplices(submesh), submesh.comm), submesh


def background_spacing(surface: Surface, background: MeshGeometry, scheme: Scheme) -> float:
    """The spacing that a user's mesh amounts to, after checking that the mesh can hold a band.

    It is the spacing of the scheme's lattice whose cells are as large as the largest that the surface cuts.
    """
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


def band_submesh(surface: Surface, settings: BandSettings, background: MeshGeometry) -> MeshGeometry:
    """The band as a submesh of the background. It is an error if the background cuts it or leaves a hole."""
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
