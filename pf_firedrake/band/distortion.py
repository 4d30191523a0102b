"""Measures how far the motion has distorted a band's map."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support.arrays import Array, dot, norm, tangent_bases

# Near the box's faces or a thin rim, the map nearly folds in some cells from the start. Those are passed over
# if their volume shrinks to less than this share.
_LEAST_VOLUME = 0.3


class Distortion(NamedTuple):
    """Over the cells of all ranks."""

    # The factor by which lengths on the surface have grown on average.
    growth: float
    # The greatest factor by which some length has grown more than that, and by which one has grown less.
    stretching: float
    squeezing: float
    # The greatest angle by which the normal turns across a cube, among those where that angle has doubled.
    turn: float
    # The greatest relative rate at which a length changes, now.
    strain_rate: float
    # For each of this rank's cells, the products of the images of its tangents with each other.
    metrics: Array

    def change_from(self, other: "Distortion") -> float:
        """About the greatest share by which a length on this rank differs between the two."""
        changes, sizes = (
            np.abs(self.metrics + sign * other.metrics).max(axis=(1, 2), initial=0) for sign in (-1, 1)
        )
        return float((changes / sizes).max(initial=0))


class Gauge:
    """A pair of unit tangents in each cell on the surface, or one on a curve, which the flow deforms."""

    def __init__(self, band: MappedBand) -> None:
        nodes, dim, self._comm = band.nodes, band.nodes.dim, band.comm
        cells = np.unique(band.trace.facets[1])
        of_cells, centre = nodes.of_cells[cells], np.full((1, dim), 1 / (dim + 1))
        values, slopes = nodes.basis.tabulate(centre)[:, 0], nodes.basis.tabulate_slopes(centre)[..., 0]
        normals, scales = values @ band.map.area_normals[of_cells], band.cells.node_scales[of_cells] @ values
        areas = norm(normals)
        normals /= areas[:, None]
        # The derivatives of the map onto Γ × ℝ along the reference axes, as in `method/metric.py`.
        rises = scales[:, None] * (band.map.heights[of_cells] @ slopes.T)
        maps = slopes @ band.feet[of_cells] + rises[..., None] * normals[:, None]
        corners = band.cells.simplices.vertices[band.cells.simplices.cells[cells]]
        volumes, cubes = np.abs(np.linalg.det(maps)), np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        kept = volumes > _LEAST_VOLUME * areas * cubes
        weights = tangent_bases(normals[kept]) @ np.linalg.inv(maps[kept]) @ slopes
        tangents = weights @ band.feet[of_cells[kept]]
        weights = np.linalg.solve(np.linalg.cholesky(tangents @ tangents.swapaxes(1, 2)), weights)
        columns = np.broadcast_to(of_cells[kept][:, None], weights.shape).ravel()
        starts = np.arange(0, weights.size + 1, len(values))
        # It takes a function at the nodes to its derivatives along the tangents.
        self._along = csr_matrix((weights.ravel(), columns, starts), (len(starts) - 1, nodes.count))
        self._areas, self._sides = (volumes / scales)[kept], band.settings.spacing * scales[kept]
        self._first_turns = self._turns(band.map.normals)

    def read(self, feet: Array, normals: Array, velocities: Array) -> Distortion:
        """All ranks call it together."""
        tangents, turns = self._slopes(feet), self._turns(normals)
        least, greatest = _extreme_lengths(tangents)
        dim = tangents.shape[1]
        areas = greatest * least ** (dim - 1)
        # The symmetric part of the velocity's gradient, so that a rigid motion has no strain.
        changes = np.einsum("nai,nbi->nab", tangents, self._slopes(velocities))
        rates = np.abs(changes + changes.swapaxes(1, 2)).max(axis=(1, 2), initial=0) / (2 * least * greatest)
        sums = self._comm.allreduce(np.array([self._areas @ areas, self._areas.sum()]))
        growth = float(sums[0] / sums[1]) ** (1 / dim)
        measures = greatest / growth, growth / least, turns[turns > 2 * self._first_turns], rates
        stretching, squeezing, turn, rate = np.max(
            self._comm.allgather([each.max(initial=0) for each in measures]), axis=0
        ).tolist()
        return Distortion(growth, stretching, squeezing, turn, rate, tangents @ tangents.swapaxes(1, 2))

    def _slopes(self, vectors: Array) -> Array:
        dim = vectors.shape[1]
        return np.asarray(self._along @ vectors).reshape(-1, dim - 1, dim)

    def _turns(self, normals: Array) -> Array:
        return np.asarray(self._sides * _extreme_lengths(self._slopes(normals))[1])


def _extreme_lengths(images: Array) -> tuple[Array, Array]:
    """The singular values of each linear map that takes one or two orthonormal vectors to these images."""
    a, b = images[:, 0], images[:, -1]
    if images.shape[1] == 1:
        return norm(a), norm(a)
    mean, spread = (dot(a, a) + dot(b, b)) / 2, np.hypot((dot(a, a) - dot(b, b)) / 2, dot(a, b))
    return np.sqrt(np.maximum(mean - spread, 1e-16 * mean)), np.sqrt(mean + spread)
