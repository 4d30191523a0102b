"""What `solve` assembles, by Firedrake's forms: the statement that the fast kernel is held to."""

from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from pf_firedrake.band.band import Band
from pf_firedrake.discretisation.coefficients import Coefficient, Operator
from pf_firedrake.method import forms


def interpolated(band: Band, coefficient: Coefficient) -> Expr:
    if isinstance(coefficient.values, float):
        return fd.Constant(coefficient.values)
    if coefficient.guard == "logarithm":
        return fd.exp(band.nodal(np.log(coefficient.values)))
    function = band.nodal(coefficient.values)
    return fd.max_value(function, 0) if coefficient.guard == "clip" else function


def assemble_forms(
    band: Band,
    operator: Operator,
    densities: Sequence[Coefficient],
    in_ufl: Callable[[Band, Coefficient], Expr] = interpolated,
) -> tuple[PETSc.Mat, list[fd.Cofunction]]:
    calculus, u, v = band.calculus, fd.TrialFunction(band.space), fd.TestFunction(band.space)
    loads = [fd.assemble(forms.linear_form(calculus, v, in_ufl(band, density))) for density in densities]
    form = forms.bilinear_form(
        calculus, u, v, in_ufl(band, operator.diffusion), in_ufl(band, operator.reaction)
    )
    if calculus.fibre is not None:
        strength = in_ufl(band, operator.stabilisation) * calculus.volume
        form += forms.normal_stabilisation(calculus, u, v, strength)
    return fd.assemble(form).petscmat, loads
