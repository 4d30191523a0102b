"""Tests that choose the cells of a band."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.expressions.fields import Field
from pf_firedrake.meshing.lattice import CellTest, Lattice
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.quadrature_rule import QuadratureRule


def within_cutoff(phi: Callable[[Array], Array], rule: QuadratureRule, cutoff: float) -> CellTest:
    """The paper's test: |φ| ≤ cutoff at every quadrature point of the cell."""

    def test(vertices: Array, cells: Array) -> Array:
        inside = np.abs(phi(rule.points_in(vertices, cells))) <= cutoff
        return np.asarray(inside.reshape(-1, len(rule.weights)).all(axis=1))

    return test


def cubes_within(
    level_set: Field, cutoff: float, lattice: Lattice, wholly: bool = False
) -> Callable[[Array], Array]:
    """A test of cubes by their centres: whether some point of the cube may have |φ| ≤ cutoff.

    With `wholly`, it is whether all of its points have.
    """

    def test(centres: Array) -> Array:
        values, gradients = level_set.values_and_gradients(centres)
        # The factor covers the growth of ∇φ across a cube.
        change = 1.25 * lattice.cube_radius * norm(gradients)
        return np.abs(values) <= (cutoff - change if wholly else cutoff + change)

    return test
