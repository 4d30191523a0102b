"""Carries a function from one discretisation to another, and keeps its integral."""

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation, masses
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

# If interpolating changes an integral by more than this share of ∫ |u| dS, the new nodes have missed a part
# of u, and no correction could put that back in its place.
_MOST_CORRECTION = 0.1


def carried(u: Array, source: Discretisation, target: Discretisation) -> Array:
    """u at the target's nodes, with the same integral over each component of the surface.

    Each node takes the value at its foot. That changes the integral a little, as the two discretisations have
    different errors. The difference is put back in proportion to |u|, so u stays 0 where it was 0, and keeps
    its sign.
    """
    feet, comm = target.feet, target.comm
    if target.surface is not source.surface:
        with collectively(comm):
            feet = source.surface.project(feet)
    labels, count = component_labels(source.nodes)
    values, new_labels = source.trace.probe([u, labels.astype(float)], feet)[0]
    new_labels = np.rint(new_labels).astype(int)

    def integrals(space: Discretisation, labels: Array, function: Array) -> Array:
        """Of the function and of its size, over each component."""
        weights, owned = masses(space), slice(space.nodes.owned)
        sums = [np.bincount(labels[owned], weights * f[owned], count) for f in (function, np.abs(function))]
        return np.asarray(comm.allreduce(np.array(sums, float)))

    (before, _), (after, sizes) = integrals(source, labels, u), integrals(target, new_labels, values)
    if not np.isfinite(before).all():
        raise PhaseFieldError("the function is NaN or infinite, so it cannot be carried over")
    # The last term lets a component pass on which u is only rounding.
    if (np.abs(before - after) > _MOST_CORRECTION * np.abs(sizes) + 1e-12 * np.abs(sizes).sum()).any():
        worst = np.abs(before - after).argmax()
        raise PhaseFieldError(
            f"the new band cannot hold the function: its integral would be {after[worst]:.3g} there, and not "
            f"{before[worst]:.3g}. Choose a band that is finer where the function is narrow"
        )
    corrections = (before - after) / np.where(sizes > 0, sizes, np.inf)
    return np.asarray(values + corrections[new_labels] * np.abs(values))
