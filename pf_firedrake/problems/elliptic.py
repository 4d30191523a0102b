"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from contextlib import closing

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.method.band import Band
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.extended_data import extend_data
from pf_firedrake.problems.means import ComponentMeans, may_be_weak
from pf_firedrake.problems.solution import Solution
from pf_firedrake.solvers.assembly import assemble
from pf_firedrake.solvers.band_solver import BandSolver
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coefficients import ONE
from pf_firedrake.solvers.rough_source import source_correction
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase


def solve_equation(band: Band, equation: Equation) -> Solution:
    with phase("extend data"):
        data = extend_data(band, equation)
    weak = may_be_weak(band.surface, data.least_reaction, data.most_diffusion)
    with phase("assemble"):
        matrix, (load, masses, *reactions) = assemble(
            band, data.operator, [data.source, ONE, *[data.operator.reaction] * weak]
        )
        # In P1 every slope would count as rough, and a kink errs no more than the elements do.
        if band.settings.scheme.is_high_order and band.degree > 1:
            at_nodes = np.asarray(data.source.values) * data.unit
            load.dat.data[:] += source_correction(band, at_nodes, equation.source_at).dat.data_ro / data.unit
    means = None
    if weak:
        with phase("means"):
            means = ComponentMeans(
                band, equation, masses.dat.data_ro, reactions[0].dat.data_ro, data.most_diffusion
            )
            means.balance(load)
            _double_diagonal(matrix, means.pinned_dofs())
    u = fd.Function(band.space, name="u")
    with phase("solve"), closing(BandSolver(band, matrix, data.contrast)) as solver:
        iterations = solver.solve(load, u)
    if means is not None:
        means.finish(u)
    solution = Solution(band, u, solver.name, iterations, _means=means)
    solution.area = float(band.comm.allreduce(masses.dat.data_ro.sum()))
    return solution


def _double_diagonal(matrix: PETSc.Mat | CellMatrices, dofs: Array) -> None:
    if isinstance(matrix, CellMatrices):
        matrix.double_diagonal(dofs)
    else:
        diagonal = matrix.getDiagonal()
        diagonal.array[np.isin(np.arange(*matrix.getOwnershipRange()), dofs)] *= 2
        matrix.setDiagonal(diagonal)
