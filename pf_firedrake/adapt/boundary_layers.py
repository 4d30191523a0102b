"""Stretches the space beside a face of the box, where the solution will have a thin boundary layer.

Where the reaction outweighs the diffusion, u is about f/a0, and meets its boundary condition within a layer
of the width δ = √(A/a0). Cubes of that size along the whole boundary would cost 1/δ. Stretched ones are thin
only across the layer, and cost log(1/δ). On a curve the boundary is a point, and small squares are as cheap.
"""

import numpy as np

from pf_firedrake.equation.boundary_conditions import Condition
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, applied, dot, norm, tangential
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.stretch import Stretch
from pf_firedrake.surfaces.stretched import stretched_by
from pf_firedrake.surfaces.surface import Surface

# As shares of the surface's radius: a layer is thin below the first, and is stretched to the second.
_THIN, _STRETCHED = 0.025, 0.25
# Beyond this factor, rounding would blur the true positions of the nodes.
_MOST_FACTOR = 1e6
# Where the layer's width varies, its typical part is stretched at most this many times more than it needs.
_MOST_EXCESS = 10


def stretched_at_layers(surface: Surface, equation: Equation, relative_tolerance: float) -> Surface:
    """The surface, which may be stretched already, with a further stretch for each thin layer."""
    true = surface.original
    if surface.dim == 2 or not equation.conditions:
        return surface
    stretch = before = surface.stretch or Stretch(np.eye(surface.dim))
    assert before.matrix is not None
    for condition in equation.conditions:
        if len(depths := _thin_depths(true, equation, condition, relative_tolerance)):
            axis, plane = condition.face // 2, float(true.box.flat[condition.face])
            depth = max(depths.min(), np.median(depths) / _MOST_EXCESS)
            ends = np.tile(true.box.mean(axis=1), (2, 1))
            ends[:, axis] = plane, plane + (-1) ** condition.face * depth
            width = _STRETCHED * surface.radius
            factor = min(width / np.ptp(stretch.apply(ends)[:, axis]), _MOST_FACTOR)
            if factor > _STRETCHED / _THIN / 2:
                stretch = stretch.with_layer(condition.face, plane, factor, width * before.matrix[axis, axis])
    return surface if stretch is before else stretched_by(true, stretch) or surface


@np.errstate(all="ignore")
def _thin_depths(surface: Surface, equation: Equation, condition: Condition, tolerance: float) -> Array:
    """How far the layer reaches from the face, at the samples where it is thin and high enough to matter."""
    points = equation.conditions.samples_of(condition)
    inward = np.tile(np.eye(surface.dim)[condition.face // 2], (len(points), 1))
    inward = tangential(inward, distances_and_normals(surface.level_set, points)[1])
    sines, reaction = norm(inward), equation.reaction_at(points)
    across = dot(applied(equation.diffusion_at(points), inward), inward) / sines**2
    widths = np.sqrt(across / reaction)
    if not (is_thin := widths < _THIN * surface.radius).any():
        return np.empty(0)
    data, inside = equation.boundary_data(condition, points), equation.source_at(points) / reaction
    heights = np.abs(data - inside if condition.is_dirichlet else data * widths / across)
    matters = heights > tolerance * np.maximum(np.abs(inside), heights)[is_thin].max()
    return np.asarray((widths * sines)[is_thin & matters])
