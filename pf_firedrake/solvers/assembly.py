"""Matrices and loads on a band, by whichever of two routes is faster."""

from collections.abc import Sequence

import firedrake as fd
from firedrake.petsc import PETSc

from pf_firedrake.method import forms
from pf_firedrake.method.band import Band
from pf_firedrake.solvers.cell_assembly import assemble_cells
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coefficients import Coefficient, Operator
from pf_firedrake.support.arrays import Array


def assemble(
    band: Band, operator: Operator | None, densities: Sequence[Coefficient] = (), rough: Array | None = None
) -> tuple[PETSc.Mat | CellMatrices | None, list[fd.Cofunction]]:
    """The operator's matrix, if one is given, and the load ∫ density · v dS for each of the densities.

    `Operator(diffusion=ONE)` gives the stiffness matrix, and `Operator(reaction=ONE)` the mass matrix.
    `rough` marks cells of this rank on which the coefficients are evaluated exactly, and not interpolated.
    """
    if rough is not None or (band.degree > 1 and not band.rule.chiral):
        return assemble_cells(band, operator, densities, rough)
    return assemble_forms(band, operator, densities)


def assemble_forms(
    band: Band, operator: Operator | None, densities: Sequence[Coefficient]
) -> tuple[PETSc.Mat | None, list[fd.Cofunction]]:
    space, calculus = band.space, band.calculus
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    loads = [fd.assemble(forms.linear_form(calculus, v, density.on(space))) for density in densities]
    if operator is None:
        return None, loads
    form = forms.bilinear_form(calculus, u, v, operator.diffusion.on(space), operator.reaction.on(space))
    if calculus.fibre is not None:
        form += forms.normal_stabilisation(calculus, u, v, operator.stabilisation.on(space))
    return fd.assemble(form).petscmat, loads
