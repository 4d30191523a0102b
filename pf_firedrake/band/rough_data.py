"""Finds the cells on which the data is poorly interpolated: at a kink, a jump, a narrow peak or a sharp bend.

There the interpolation error depends on where the nodes happen to fall, and would outweigh the elements'
error. So on these *rough* cells the assembly evaluates the data itself at the quadrature points.
"""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.coefficients import Coefficient
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.monomials import monomials
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.point_tree import point_tree

# By dimension: a cell is rough if the terms of highest degree in its interpolant are this many times the
# average over all cells. On a curve the extra work is small, so more cells are marked.
_ROUGH = {2: 1, 3: 6}
# In voxels: nodes that are no farther apart than this interpolate an image.
_NODES_APART = 0.5
# The user is warned if the interpolant is off by the first share of the data's range, or if the nodes are too
# far apart for a narrow feature whose influence exceeds the second number.
_UNRESOLVED_SHARE, _NOTABLE_INFLUENCE = 0.1, 1e-4


def rough_cells(band: MappedBand, coefficients: Sequence[Coefficient], equation: Equation) -> Array:
    """A mask of this rank's cells on which some coefficient is rough, or which lie at a narrow feature."""
    nodes = band.nodes.of_cells
    rough = np.zeros(len(nodes), bool)
    if (
        not band.settings.scheme.is_high_order
        or band.degree < band.settings.regime.least_degree_for_rough_data
    ):
        return rough
    for coefficient in coefficients:
        if not isinstance(coefficient.values, float):
            values = np.log(coefficient.values) if coefficient.guard == "logarithm" else coefficient.values
            rough |= _has_large_highest_terms(band, np.moveaxis(values[nodes], 1, -1), nodes)
    features, spacings = equation.features, band.settings.spacing * band.cells.node_scales[nodes].mean(axis=1)
    # Nodes that skip over voxels would alias their noise into smooth waves, which change u far more.
    rough |= spacings / band.degree > _NODES_APART * equation.finest_voxel
    if len(features.points) and len(nodes):
        distances, nearest = point_tree(features.points).query(band.feet[nodes].mean(axis=1))
        sizes = features.sizes[nearest]
        # Cells that are much smaller than the feature interpolate it well, and need no mark.
        rough |= (distances < 2 * sizes + spacings) & (spacings > sizes / 16)
    return rough


def _has_large_highest_terms(band: MappedBand, values: Array, nodes: Array) -> Array:
    """Mark the cells whose nodal values are unusually far from a polynomial of one degree less.

    That distance is scaled by the cell's weight and area, so that cells which add little to the integrals are
    not marked.
    """
    lower = np.linalg.qr(monomials(band.nodes.hats[:, 1:], band.degree - 1).T)[0]
    missed = np.sqrt(((values - values @ lower @ lower.T) ** 2).sum(axis=tuple(range(1, values.ndim))))
    # Ignore distances at the level of rounding, or the marks would depend on the number of ranks.
    missed *= missed > 1e-12 * max(band.comm.allgather(np.abs(values).max(initial=0)))
    missed *= (
        band.profile(np.abs(band.map.heights[nodes]).min(axis=1, initial=np.inf) / band.settings.epsilon)
        ** 0.5
    )
    missed *= band.cells.node_scales[nodes].mean(axis=1) ** (band.surface.dim - 1)
    average = band.comm.allreduce(missed.sum()) / band.cells.count
    least = _ROUGH[band.surface.dim] * average
    if average > 0:
        typical = np.exp(
            band.comm.allreduce(np.log(np.maximum(missed, 1e-2 * average)).sum()) / band.cells.count
        )
        least = min(least, band.settings.regime.rough_beside_typical * typical)
    return np.asarray(missed > least)


def describe_unresolved(band: MappedBand, equation: Equation) -> str | None:
    """A warning that names the datum which the band's nodes do not resolve, and the place. Otherwise None."""
    features, comm = equation.features.stronger_than(_NOTABLE_INFLUENCE), band.comm
    if len(missed := np.flatnonzero(features.sizes < node_distances(band, features.points))):
        narrowest = missed[features.sizes[missed].argmin()]
        return _unresolved(features.names[narrowest], features.points[narrowest])

    def log_size_of_diffusion(points: Array) -> Array:
        return np.log(
            norm(equation.diffusion_at(points).reshape(len(points), int(np.prod(equation.diffusion.shape))))
        )

    points = np.concatenate([band.surface.samples, features.points])
    for field in filter(None, (equation.source or equation.exact, equation.reaction, equation.diffusion)):
        if field.constant is None:
            function = log_size_of_diffusion if field is equation.diffusion else field.values
            with collectively(comm):
                values, at_nodes = function(points), function(band.feet)
            misfits = np.abs(interpolated(band, at_nodes, points) - values)
            if misfits.max() > max(
                _UNRESOLVED_SHARE * np.ptp(values),
                1e-9 * max(np.abs(values).max(), field is equation.diffusion),
            ):
                return _unresolved(field.name, points[misfits.argmax()])
    return None


def interpolated(band: MappedBand, at_nodes: Array, points: Array) -> Array:
    """The interpolant at points of the surface that all ranks have. They share the work."""
    mine, values = slice(band.comm.rank, None, band.comm.size), np.zeros(len(points))
    values[mine] = band.trace.probe([at_nodes], points[mine])[0][0]
    return np.asarray(band.comm.allreduce(values))


def node_distances(band: MappedBand, points: Array) -> Array | float:
    """How far apart the nodes are at these points of the surface."""
    is_graded = band.cells.is_graded and len(points)
    scales = interpolated(band, band.cells.node_scales, points) if is_graded else 1
    return scales * band.settings.spacing / band.degree


def _unresolved(name: str, point: Array) -> str:
    called = "exact solution" if name == "exact" else name
    return f"the spacing does not resolve the {called} near {place(point)}"
