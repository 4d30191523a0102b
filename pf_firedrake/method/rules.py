"""Quadrature rules of any degree, from FIAT."""

from functools import cache

import numpy as np
from FIAT import create_quadrature, ufc_simplex

from pf_firedrake.geometry.quadrature import Rule, tabulated_rule
from pf_firedrake.geometry.recipe import Recipe


@cache
def simplex_rule(dim: int, degree: int) -> Rule:
    """FIAT's smallest rule of this degree or more with positive weights and no point on the boundary."""
    quadrature = create_quadrature(ufc_simplex(dim), degree)
    points, weights = np.array(quadrature.get_points()), np.array(quadrature.get_weights())
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    if weights.min() <= 0 or barycentric.min() <= 0:
        return simplex_rule(dim, degree + 1)
    return Rule(barycentric, weights / weights.sum(), degree)


def band_rule(dim: int, recipe: Recipe) -> Rule:
    if recipe.scheme == "paper":
        return tabulated_rule(dim, recipe.quadrature_degree)
    return simplex_rule(dim, recipe.quadrature_degree)
