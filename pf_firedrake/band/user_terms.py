"""What a band hands out for a user's own forms. `Band`'s methods describe each."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry
from ufl.core.expr import Expr

from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.expressions.tensor_field import Tensor, TensorField
from pf_firedrake.method import forms
from pf_firedrake.method.measure import BoundaryMeasure
from pf_firedrake.method.stabilisation import stiffness, strength
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.boundary import face_number
from pf_firedrake.surfaces.surface import Surface

if TYPE_CHECKING:
    from pf_firedrake.band.band import Band


def extended(band: "Band", data: Tensor, name: str) -> fd.Function:
    field = TensorField(without_functions(data, name), name, band.surface.box, band.surface.parameters)
    with collectively(band.comm):
        values = field.values(band.feet)
    return band.nodal(values)


def stabilisation(
    band: "Band", u: Expr, v: Expr, diffusion: Tensor, reaction: Tensor, velocity: Tensor | None
) -> ufl.Form:
    if velocity is None and all(isinstance(each, Real) and each == 0 for each in (diffusion, reaction)):
        raise PhaseFieldError(
            "give the diffusion, the reaction or the velocity that the stabilisation is for"
        )
    A, a0 = _in_ufl(band, diffusion, "diffusion"), _in_ufl(band, reaction, "reaction")
    if A.ufl_shape not in ((), (band.surface.dim,) * 2) or a0.ufl_shape:
        raise PhaseFieldError("the diffusion must be a scalar or a square matrix, and the reaction a scalar")
    scale = band.nodal(band.scales) if band.is_graded else 1
    w = None if velocity is None else _tangential(band, velocity)
    # The tiny term keeps the derivative finite where a velocity that depends on u is zero.
    speed = 0 if w is None else ufl.sqrt(ufl.dot(w, w) + 1e-100)
    alpha = ufl.tr(A) / band.surface.dim if A.ufl_shape else A
    spacing, epsilon = (fd.Constant(length) * scale for length in (band.spacing, band.epsilon))
    calculus = replace(band.calculus, fibre=band.normal) if band.calculus.fibre is None else band.calculus
    factor = strength(stiffness(alpha, a0, speed, spacing, band.degree), epsilon)
    return forms.normal_stabilisation(calculus, u, v, factor)


def transport(band: "Band", velocity: Tensor, u: Expr, v: Expr) -> ufl.Form:
    """The skew-symmetric form would be as stable, but its quadrature errors would stir up a constant u."""
    velocity = _in_ufl(band, velocity, "velocity")
    along = ufl.dot(band.calculus.grad(u), _tangential(band, velocity))
    return ufl.inner(along, v) * band.dS + stabilisation(band, u, v, 0, 0, velocity)


def _in_ufl(band: "Band", data: Tensor, name: str) -> Expr:
    if hasattr(data, "ufl_shape"):
        return data
    if isinstance(data, list | tuple) and any(hasattr(entry, "ufl_shape") for entry in data):
        return ufl.as_tensor([_in_ufl(band, entry, name) for entry in data])
    return fd.Constant(data) if isinstance(data, Real) else extended(band, data, name)


def _tangential(band: "Band", velocity: Tensor) -> Expr:
    w, dim = _in_ufl(band, velocity, "velocity"), band.surface.dim
    if w.ufl_shape != (dim,):
        raise PhaseFieldError(f"the velocity has the shape {w.ufl_shape}; give a vector of {dim} components")
    return w - ufl.dot(w, band.normal) * band.normal


def boundary_measure(band: "Band", faces: Sequence[str]) -> BoundaryMeasure:
    ds = ufl.ds(_markers(band.surface, faces), domain=band.mesh, degree=band.rule.degree + 2)
    return BoundaryMeasure(band.calculus.boundary_weight, ds)


def dirichlet(band: "Band", value: Tensor, faces: Sequence[str], space: WithGeometry) -> fd.DirichletBC:
    markers = _markers(band.surface, faces)
    assert band.end is not None
    if not hasattr(value, "ufl_shape"):
        field = TensorField(value, "the value", band.surface.box, band.surface.parameters)
        marks = band.end.marked_nodes(band.end.faces[:, np.array(markers) - 1].any(axis=1))
        values = np.zeros((band.nodes.count, *field.shape))
        with collectively(band.comm):
            values[marks] = field.values(band.feet[marks])
        value = band.nodal(values)
    return fd.DirichletBC(space, value, markers)


def _markers(surface: Surface, faces: Sequence[str]) -> tuple[int, ...]:
    if surface.boundary is None:
        raise PhaseFieldError("the surface is closed, so it has no boundary")
    numbers = [face_number(name, surface.dim) for name in faces]
    return tuple(number + 1 for number in numbers or [face.number for face in surface.boundary.faces])


def solver_parameters(band: "Band") -> dict[str, Any]:
    if band.surface.dim == 2:
        return {
            "mat_type": "aij",
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
        }
    return {
        "mat_type": "aij",
        "ksp_type": "gmres",
        "ksp_gmres_restart": 100,
        "ksp_max_it": 1000,
        "ksp_rtol": max(min(0.1 * band.expected_gain, 1e-5), 1e-12),
        # While the matrix stays the same, a solve starts from the best combination of the last ten solutions.
        "ksp_guess_type": "pod",
        "pc_type": "python",
        "pc_python_type": "pf_firedrake.solvers.form_multigrid.FormMultigrid",
    }
