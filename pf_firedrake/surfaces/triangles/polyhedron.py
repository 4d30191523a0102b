"""The surface that a mesh's own triangles make."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pf_firedrake.expressions.parameters import Parameters, checked_parameters
from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.surface import Surface, radius_for
from pf_firedrake.surfaces.triangles.rim import Rim
from pf_firedrake.surfaces.triangles.soundness import sampled
from pf_firedrake.surfaces.triangles.triangulation import Triangulation
from pf_firedrake.surfaces.zero_level import vertex_normals

_SAMPLES = 3000
# The search for narrow data starts from cubes of a twelfth of the size, and each needs a seed nearby.
_SEEDS_ALONG_EDGE = 16


class Polyhedron(Surface):
    """A `Surface` with flat faces. It answers all that an `Equation` asks, and no band can be built on it."""

    is_polyhedron = True

    def __init__(
        self,
        triangulation: Triangulation,
        box: Array | None = None,
        parameters: Parameters | None = None,
        *,
        holes_closed: int = 0,
        warning: str | None = None,
        origin: Surface | None = None,
    ) -> None:
        """`origin` is the result of `Surface.from_mesh` that the triangles came from."""
        self.triangulation = mesh = triangulation
        self.parameters, self.warning, self.dim = checked_parameters(parameters), warning, 3
        self._holes_closed, self._origin, self.mesh = holes_closed, origin, origin.mesh if origin else None
        self.box = _bounding_box(mesh.vertices) if box is None else box
        self.fitted, self.formula = None, None
        self.level_set = _Height(mesh)
        self.boundary = Rim.of(mesh, self.box) if len(mesh.rim[0]) else None
        self.is_open = self.boundary is not None or (origin is not None and origin.is_open)
        self.estimated_area = float(mesh.areas.sum())
        self.resolution = (self.estimated_area / _SAMPLES) ** 0.5
        # However small a component is, it gets a sample.
        (rows, points), firsts = sampled(mesh, _SAMPLES), np.unique(mesh.components, return_index=True)[1]
        # The samples reach the bounding box too, to which an image of data is cropped.
        corners = mesh.vertices[mesh.triangles].reshape(-1, 3)
        outermost = np.concatenate([corners.argmin(axis=0), corners.argmax(axis=0)])
        beside = corners[outermost] + 1e-4 * (mesh.centroids[outermost // 3] - corners[outermost])
        self.samples = np.concatenate([points, mesh.centroids[firsts], beside])
        self.normals = mesh.normals[np.concatenate([rows, firsts, outermost // 3])]
        self.clearances = radius_for(np.bincount(mesh.components, mesh.areas), 3)
        # The edges bend without bound, and the height is a true distance however far away.
        self.curvatures, self.linear_range = np.array([np.inf]), np.inf

    def __repr__(self) -> str:
        return f"<Surface: {len(self.triangulation):,} triangles of area {self.estimated_area:.3g}>"

    @cached_property
    def fit(self) -> dict[str, float]:  # type: ignore[override]
        """Nothing was smoothed, so the distances are 0 and the topology is the mesh's own."""
        topology = Contour(self.triangulation.vertices, self.triangulation.triangles).topology()
        return {
            **dict.fromkeys(("smoothing", "largest_distance", "mean_distance"), 0.0),
            **{f"{key}_{when}": count for when in ("before", "after") for key, count in topology.items()},
            "holes_closed": self._holes_closed,
        }

    @cached_property
    def size(self) -> float:
        return float(norm(np.ptp(self.triangulation.vertices, axis=0)))

    @cached_property
    def seeds(self) -> Array:  # type: ignore[override]
        mesh = self.triangulation
        ends = mesh.vertices[mesh.edges[mesh.lengths > self.size / _SEEDS_ALONG_EDGE]]
        shares = np.linspace(0, 1, _SEEDS_ALONG_EDGE)[1:-1, None, None]
        on_edges = (ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])).reshape(-1, 3)
        return np.concatenate([self.samples, mesh.vertices, on_edges])

    @property
    def smooth(self) -> Surface:
        mesh = self.triangulation
        return self._origin or Surface.from_mesh((mesh.vertices, mesh.triangles), parameters=self.parameters)

    def triangles_at(self, spacing: float | None) -> float:
        """About how many triangles there are once all are bisected to edges of at most this length."""
        mesh, longest = self.triangulation, spacing or np.inf
        return float(np.maximum(mesh.diameters / longest + 5 * mesh.areas / longest / longest, 1).sum())

    def shading_normals(self, points: Array, facets: Array) -> Array:
        """A vertex has no normal of its own, so it gets the mean of its triangles'."""
        return vertex_normals(points, facets)

    def onto(self, points: Array) -> Array:
        """The closest points. On a polyhedron, every projection is this one."""
        return self.triangulation.nearest(points)[1]

    along_gradient = _closest_on_boundary = onto

    def _closest_points(self, points: Array, length: float) -> Array:
        return self.onto(points)


class _Height:
    """Stands in for a level set: the signed distance to the nearest triangle, and that triangle's normal."""

    def __init__(self, mesh: Triangulation) -> None:
        self._mesh = mesh

    def values_and_gradients(self, points: Array) -> tuple[Array, Array]:
        triangles, feet = self._mesh.nearest(points)
        normals = self._mesh.normals[triangles]
        return np.copysign(norm(points - feet), dot(points - feet, normals)), normals

    def values(self, points: Array) -> Array:
        return self.values_and_gradients(points)[0]

    def gradients(self, points: Array) -> Array:
        return self.values_and_gradients(points)[1]

    def hessians(self, points: Array) -> Array:
        return np.zeros((len(points), 3, 3))

    def on_grid(self, axes: Sequence[Array]) -> Array:
        grid = np.array(np.meshgrid(*axes, indexing="ij"))
        return self.values(grid.reshape(3, -1).T).reshape(grid.shape[1:])


def _bounding_box(vertices: Array) -> Array:
    """The least box, but widened where it would be flat, so that a flat sheet lies in no face."""
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    size = (high - low).max()
    margins = np.where(high - low < 1e-5 * size, size / 2, 0)
    return np.column_stack([low - margins, high + margins])
