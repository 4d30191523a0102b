"""Assembles and solves −div_Γ(A ∇_Γ u) + a0 u = f on a band."""

from contextlib import closing

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.method.band import Band
from pf_firedrake.method.lagrange import MonomialBasis, summed_load
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.extended_data import extend_data
from pf_firedrake.problems.means import ComponentMeans, may_be_weak
from pf_firedrake.problems.rough_data import rough_cells
from pf_firedrake.problems.solution import Solution
from pf_firedrake.solvers.assembly import assemble
from pf_firedrake.solvers.band_solver import BandSolver
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coefficients import ONE
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase


def solve_equation(band: Band, equation: Equation) -> Solution:
    with closing(LinearSystem(band, equation)) as system:
        solution = system.solve()
    if solution._means is not None:
        solution._means.require_certain(solution.u)
    return solution


class LinearSystem:
    """An equation's matrix, load and solver on a band."""

    def __init__(self, band: Band, equation: Equation) -> None:
        self.band, self.rough, self._means = band, None, None
        with phase("extend data"):
            self.data = data = extend_data(band, equation)
            # In P1 every slope would count as rough, and a kink errs no more than the elements do.
            if band.settings.scheme.is_high_order and (band.degree > 1 or band.settings.accuracy):
                self.rough = rough_cells(band, data, equation.features)
        weak = may_be_weak(band.surface, data.least_reaction, data.most_diffusion)
        densities = [data.source, ONE, *[data.operator.reaction] * weak]
        with phase("assemble"):
            matrix, (self._load, masses, *reactions) = assemble(band, data.operator, densities, self.rough)
        self._masses = masses.dat.data_ro
        self._area = float(band.comm.allreduce(self._masses.sum()))
        if weak:
            with phase("means"):
                self._means = ComponentMeans(
                    band, equation, self._masses, reactions[0].dat.data_ro, data.most_diffusion
                )
                _double_diagonal(matrix, self._means.pinned_dofs())
        self._solver = BandSolver(band, matrix, data.contrast)

    def solve(self) -> Solution:
        u = fd.Function(self.band.space, name="u")
        with phase("solve"):
            iterations = self._solver.solve(self._balanced(self._load), u)
        if self._means is not None:
            self._means.finish(u)
        solution = Solution(self.band, u, self._solver.name, iterations, _means=self._means)
        solution.area = self._area
        return solution

    def response_to(self, cells: Array, strengths: Array) -> float:
        """The root-mean-square solution for sources of these strengths in some of this rank's cells."""
        space, dim = self.band.space, self.band.surface.dim
        at_centroid = MonomialBasis(space).tabulate(np.full((1, dim), 1 / (dim + 1))).T
        load = summed_load(space, space.cell_node_map().values[cells], strengths[:, None] * at_centroid)
        u = fd.Function(space)
        self._solver.solve_roughly(self._balanced(load), u)
        if self._means is not None:
            self._means.centre(u)
        # The masses of high degree have both signs, but integrate a smooth function well.
        return float(abs(self.band.comm.allreduce(self._masses @ u.dat.data_ro**2) / self._area) ** 0.5)

    def close(self) -> None:
        self._solver.close()

    def _balanced(self, load: fd.Cofunction) -> fd.Cofunction:
        if self._means is not None:
            self._means.balance(load)
        return load


def _double_diagonal(matrix: PETSc.Mat | CellMatrices, dofs: Array) -> None:
    if isinstance(matrix, CellMatrices):
        matrix.double_diagonal(dofs)
    else:
        diagonal = matrix.getDiagonal()
        diagonal.array[np.isin(np.arange(*matrix.getOwnershipRange()), dofs)] *= 2
        matrix.setDiagonal(diagonal)
