"""Carries a function from one discretisation to another, and keeps its integral."""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.discretisation.interface import (
    Discretisation,
    masses,
    probed_values,
)
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

# If interpolating changes an integral by more than this share of ∫ |u| dS, the new nodes have missed a part
# of u, and no correction could put that back in its place.
_MOST_CORRECTION = 0.1


def carried(u: Array, source: Discretisation, target: Discretisation) -> Array:
    """u at the target's nodes, with the same integral over each component of the surface."""
    return np.asarray(carried_together([u], source, target, (masses(source), masses(target)))[0])


def carried_together(
    functions: Sequence[Array],
    source: Discretisation,
    target: Discretisation,
    weights: tuple[Array, Array],
    floors: Array | float = 0,
) -> Array:
    """The same for several functions, whose integrals have these `weights` at the owned nodes of the two.

    Each node takes the value at its foot. That changes the integral a little, as the two discretisations have
    different errors. The difference is put back in proportion to |u|, so u stays 0 where it was 0, and keeps
    its sign. A difference below a function's floor, as a mean over the surface, is never refused.
    """
    feet, comm = target.feet, target.comm
    if target.surface is not source.surface:
        with collectively(comm):
            feet = source.surface.project(feet)
    labels, count = component_labels(source.nodes)
    probed = probed_values(source.trace.probe, [*functions, labels.astype(float)], feet)
    values, new_labels = probed[:-1], np.rint(probed[-1]).astype(int)

    def integrals(weights: Array, labels: Array, functions: Sequence[Array] | Array) -> Array:
        """With the axes (function, component)."""
        sums = [np.bincount(labels[: len(weights)], weights * f[: len(weights)], count) for f in functions]
        return np.asarray(comm.allreduce(np.array(sums, float).reshape(-1, count)))

    before, after = integrals(weights[0], labels, functions), integrals(weights[1], new_labels, values)
    sizes = integrals(weights[1], new_labels, np.abs(values))
    if not np.isfinite(before).all():
        raise PhaseFieldError("the function is NaN or infinite, so it cannot be carried over")
    # The second term lets a component pass on which u is only rounding.
    allowed = _MOST_CORRECTION * np.abs(sizes) + 1e-12 * np.abs(sizes).sum(axis=1, keepdims=True)
    if (
        np.abs(before - after) > allowed + np.reshape(floors, (-1, 1)) * comm.allreduce(weights[0].sum())
    ).any():
        worst = (np.abs(before - after) - allowed).argmax()
        raise PhaseFieldError(
            f"the new band cannot hold the function: its integral would be {after.flat[worst]:.3g} there, "
            f"and not {before.flat[worst]:.3g}. Choose a band that is finer where the function is narrow"
        )
    corrections = (before - after) / np.where(sizes > 0, sizes, np.inf)
    return np.asarray(values + corrections[:, new_labels] * np.abs(values))
