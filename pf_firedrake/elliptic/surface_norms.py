"""Norms on the exact surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.elliptic.means import ComponentMeans
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.support.arrays import Array, dot, tangential

# Gives values and gradients at this rank's points. All ranks call it together.
Reference = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Difference:
    """The norms of a difference of two functions, and of its tangential gradient."""

    l2: float
    h1: float
    # The L2 norm of u itself, and the area, under the same rule.
    size: float
    area: float


def as_reference(space: Discretisation, u: Array) -> Reference:
    """A function on any discretisation, to compare one on another with."""

    def at(points: Array) -> tuple[Array, Array]:
        (values,), (gradients,) = space.trace.probe([u], points)
        return values, gradients

    return at


def difference(
    space: Discretisation,
    u: Array,
    reference: Reference,
    means: ComponentMeans | None = None,
    extra_degree: int = 0,
    sizing: Sizing | None = None,
) -> Difference:
    """How far u is from a reference, whose mean does not count on components with no reaction."""
    offsets = None if means is None or not means.singular.any() else _offsets(space, reference, means, sizing)
    sums = np.zeros(4)
    for rule in space.trace.rules(extra_degree, sizing):
        (values,), (gradients,) = space.trace.probe([u], rule.points, rule.cells)
        wanted, wanted_gradients = reference(rule.points)
        if means is not None and offsets is not None:
            wanted = wanted - offsets[means.components_at(rule)]
        slopes = tangential(gradients - wanted_gradients, rule.normals)
        sums += (
            np.array([(values - wanted) ** 2, dot(slopes, slopes), values**2, np.ones_like(values)])
            @ rule.weights
        )
    l2, h1, size, area = np.abs(space.comm.allreduce(sums))
    return Difference(float(l2**0.5), float(h1**0.5), float(size**0.5), float(area))


def _offsets(
    space: Discretisation, reference: Reference, means: ComponentMeans, sizing: Sizing | None
) -> Array:
    sums = np.zeros((2, len(means.singular)))
    for rule in space.trace.rules(sizing=sizing):
        components, values = means.components_at(rule), reference(rule.points)[0]
        sums += [
            np.bincount(components, f, len(means.singular)) for f in (rule.weights * values, rule.weights)
        ]
    integrals, areas = space.comm.allreduce(sums)
    return np.asarray(integrals / np.where(means.singular & (areas > 0), areas, np.inf))
