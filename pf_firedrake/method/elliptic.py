"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from collections.abc import Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.method import forms
from pf_firedrake.method.band import Band
from pf_firedrake.method.band_solver import solve_system
from pf_firedrake.method.cell_assembly import assemble_cells
from pf_firedrake.method.cell_matrices import CellMatrices
from pf_firedrake.method.coefficients import Coefficient, Coefficients, extend_data
from pf_firedrake.method.means import Means, may_be_weak
from pf_firedrake.method.rough_source import source_correction
from pf_firedrake.progress import phase


@dataclass(frozen=True)
class Discrete:
    u: fd.Function
    area: float
    solver: str
    iterations: int
    means: Means | None


def solve_equation(band: Band, equation: Equation) -> Discrete:
    with phase("extend data"):
        data = extend_data(band, equation)
    weak = may_be_weak(band.surface, data.least_reaction, data.most_diffusion)
    assemble = assemble_cells if band.surface.dim == 3 and band.degree > 1 else assemble_forms
    with phase("assemble"):
        matrix, (load, masses, *reactions) = assemble(
            band, data, [data.source, Coefficient(1.0), *[data.reaction] * weak]
        )
        # In P1 every slope would count as rough, and a kink errs no more than the elements do.
        if band.scheme == "corrected" and band.degree > 1:
            at_nodes = np.asarray(data.source.values) * data.unit
            load.dat.data[:] += source_correction(band, at_nodes, equation.source_at).dat.data_ro / data.unit
    means = None
    if weak:
        with phase("means"):
            means = Means(band, equation, masses.dat.data_ro, reactions[0].dat.data_ro, data.most_diffusion)
            means.balance(load)
            _double_diagonal(matrix, means.pinned_dofs())
    solution = fd.Function(band.space, name="u")
    with phase("solve"):
        solver, iterations = solve_system(band, matrix, load, solution, data.contrast)
    if not isinstance(matrix, CellMatrices):
        matrix.destroy()
    if means is not None:
        means.finish(solution)
    return Discrete(solution, float(band.comm.allreduce(masses.dat.data_ro.sum())), solver, iterations, means)


def assemble_forms(
    band: Band, data: Coefficients, densities: Sequence[Coefficient]
) -> tuple[PETSc.Mat, list[fd.Cofunction]]:
    """The matrix of the equation, and ∫ density · v dS for each of the densities."""
    space, calculus = band.space, band.calculus
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    form = forms.bilinear_form(calculus, u, v, data.diffusion.on(space), data.reaction.on(space))
    if band.scheme == "corrected":
        form += forms.normal_stabilisation(calculus, u, v, data.stabilisation.on(space))
    loads = [fd.assemble(forms.linear_form(calculus, v, density.on(space))) for density in densities]
    return fd.assemble(form).petscmat, loads


def _double_diagonal(matrix: PETSc.Mat | CellMatrices, dofs: Array) -> None:
    if isinstance(matrix, CellMatrices):
        matrix.double_diagonal(dofs)
    else:
        diagonal = matrix.getDiagonal()
        diagonal.array[np.isin(np.arange(*matrix.getOwnershipRange()), dofs)] *= 2
        matrix.setDiagonal(diagonal)
