"""The boundary of an open sheet of triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pf_firedrake.expressions.nearest import Nearest
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.surfaces.boundary import FACES, Boundary, Face
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# The whole rim counts as one more face, after those of the box. A condition that names no face goes to it.
WHOLE_RIM = len(FACES)
_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Rim(Boundary):
    """The edges that only one triangle has. A face of the box names those of them that lie in its plane."""

    mesh: Triangulation

    @classmethod
    def of(cls, mesh: Triangulation, box: Array) -> "Rim":
        starts, ends = mesh.vertices[mesh.rim[1].T]
        lengths = norm(ends - starts)
        counts = 2 + (_SAMPLES * lengths / lengths.sum()).astype(int)
        edges = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges] + 0.5) / counts[edges]
        samples = starts[edges] + shares[:, None] * (ends - starts)[edges]
        return cls(box, [Face(WHOLE_RIM, np.nan, samples)], mesh)

    @cached_property
    def rounding(self) -> float:
        """Many files hold single precision, or six digits."""
        return float(1e-7 * np.ptp(self.box, axis=1).max() + 64 * np.spacing(np.abs(self.box).max()))

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.mesh.vertices, self.mesh.rim[1])

    def lie_in(self, points: Array) -> Array:
        """For points of the rim. The last column is for `WHOLE_RIM`."""
        return np.column_stack([super().lie_in(points), np.ones(len(points), bool)])

    def distances(self, points: Array, face: int) -> Array:
        to_rim = np.abs(self._nearest(points)[1] - points).max(axis=1)
        return np.asarray(
            to_rim if face == WHOLE_RIM else np.maximum(to_rim, super().distances(points, face))
        )

    def outward(self, points: Array, face: int) -> Array:
        return np.asarray(self.mesh.conormals[self._nearest(points)[0]])
