"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from dataclasses import dataclass

import firedrake as fd

from pf_firedrake.geometry.equation import Equation
from pf_firedrake.method import forms
from pf_firedrake.method.band import Band
from pf_firedrake.method.band_solver import solve_system
from pf_firedrake.method.coefficients import extend_data
from pf_firedrake.method.means import Means, may_be_weak
from pf_firedrake.progress import phase


@dataclass(frozen=True)
class Discrete:
    u: fd.Function
    solver: str
    iterations: int
    means: Means | None


def solve_equation(band: Band, equation: Equation) -> Discrete:
    with phase("extend data"):
        data = extend_data(band, equation)
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    form = forms.bilinear_form(band.calculus, u, v, data.diffusion, data.reaction)
    if band.scheme == "corrected":
        form += forms.normal_stabilisation(band.calculus, u, v, data.stabilisation)

    with phase("assemble"):
        matrix = fd.assemble(form).petscmat
        load = fd.assemble(forms.linear_form(band.calculus, v, data.source))
    means = None
    if may_be_weak(band.surface, data.least_reaction, data.most_diffusion):
        with phase("means"):
            means = Means(band, equation, data.reaction, data.most_diffusion)
            means.prepare(matrix, load)
    solution = fd.Function(band.space, name="u")
    with phase("solve"):
        solver, iterations = solve_system(band, matrix, load, solution)
    matrix.destroy()
    if means is not None:
        means.finish(solution)
    return Discrete(solution, solver, iterations, means)
