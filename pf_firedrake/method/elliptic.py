"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.method import forms
from pf_firedrake.method.band import Band
from pf_firedrake.method.band_solver import solve_system
from pf_firedrake.method.means import Means, may_be_weak
from pf_firedrake.method.nodes import nodal_function
from pf_firedrake.parallel import together
from pf_firedrake.progress import phase

_STABILISATION = 0.1


@dataclass(frozen=True)
class Discrete:
    u: fd.Function
    solver: str
    iterations: int
    means: Means | None


def solve_equation(band: Band, equation: Equation) -> Discrete:
    comm, dim = band.comm, band.surface.dim
    with phase("extend data"), together(comm):
        A, a0, f = (at(band.feet) for at in (equation.diffusion_at, equation.reaction_at, equation.source_at))
    alpha = A if A.ndim == 1 else np.trace(A, axis1=1, axis2=2) / dim
    most_alpha, most_a0, least_a0 = np.max(
        comm.allgather([alpha.max(initial=0), a0.max(initial=0), -a0.min(initial=np.inf)]), axis=0
    ) * [1, 1, -1]
    # PETSc has absolute thresholds for pivots, so bring the matrix entries to about 1.
    unit = (most_alpha + most_a0 * band.spacing**2) * band.spacing ** (dim - 3)

    def coefficient(values: Array, *constants: float | None) -> fd.Function | fd.Constant:
        if None in constants:
            return nodal_function(band.space, values / unit)
        return fd.Constant(max(comm.allgather(values.max(initial=0))) / unit)

    diffusion, reaction = (
        coefficient(A, equation.diffusion.constant),
        coefficient(a0, equation.reaction.constant),
    )
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    form: ufl.Form = forms.bilinear_form(band.calculus, u, v, diffusion, reaction)
    if band.scheme == "corrected":
        strength = (
            _STABILISATION * (alpha + a0 * (band.spacing / (2 * band.degree)) ** 2) / band.recipe.epsilon
        )
        strength = abs(coefficient(strength, equation.diffusion.constant, equation.reaction.constant))
        form += forms.normal_stabilisation(band.calculus, u, v, strength)

    with phase("assemble"):
        matrix = fd.assemble(form).petscmat
        load = fd.assemble(forms.linear_form(band.calculus, v, nodal_function(band.space, f / unit)))
    means = None
    if may_be_weak(band.surface, least_a0, most_alpha):
        with phase("means"):
            means = Means(band, equation, reaction, most_alpha / unit)
            means.prepare(matrix, load)
    solution = fd.Function(band.space, name="u")
    with phase("solve"):
        solver, iterations = solve_system(band, matrix, load, solution)
    matrix.destroy()
    if means is not None:
        means.finish(solution)
    return Discrete(solution, solver, iterations, means)
