"""A level set in UFL, so that the forms can weigh each quadrature point by φ itself."""

import operator
from collections.abc import Callable
from math import log
from typing import Any

import firedrake as fd
import ufl
from firedrake.mesh import MeshGeometry
from ufl.core.expr import Expr

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.internals.numbering import nodal_function, node_points
from pf_firedrake.paper.surfaces import PaperSurface

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ufl, name) for name in ("sqrt", "exp", "sign", "sin", "cos", "tan", "sinh", "cosh")},
    **{name: getattr(ufl, name) for name in ("tanh", "asin", "acos", "atan", "atan2")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "log": ufl.ln,
    "square": lambda a: a * a,
    "cbrt": lambda a: ufl.sign(a) * abs(a) ** (1 / 3),
    "log10": lambda a: ufl.ln(a) / log(10),
    "log2": lambda a: ufl.ln(a) / log(2),
    "asinh": lambda a: ufl.sign(a) * ufl.ln(abs(a) + ufl.sqrt(a * a + 1)),
    "acosh": lambda a: ufl.ln(a + ufl.sqrt(a * a - 1)),
    "atanh": lambda a: ufl.ln((1 + a) / (1 - a)) / 2,
}


def is_known_to_ufl(surface: PaperSurface) -> bool:
    """False for a surface that was fitted to data, and for a formula that is very long or has cases."""
    if isinstance(surface.phi, Formula):
        blanks = dict.fromkeys(_OPERATIONS, lambda *_: 0)
        return surface.phi.translated(blanks, [0] * surface.dim) is not None
    return surface.phi is not None


def level_set_on(mesh: MeshGeometry, surface: PaperSurface) -> Expr:
    """φ itself where UFL can state it. Otherwise its cubic interpolant, which differs by O(h⁴)."""
    if surface.phi is None or not is_known_to_ufl(surface):
        cubics = fd.FunctionSpace(mesh, "Lagrange", 3)
        return nodal_function(cubics, surface.level_set.values(node_points(cubics)))
    x = list(ufl.SpatialCoordinate(mesh))
    return surface.phi.translated(_OPERATIONS, x) if isinstance(surface.phi, Formula) else surface.phi(x)
