"""Each surface species' stiffness matrix, which is assembled again only as often as its diffusion changes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pf_firedrake.discretisation.coefficients import ZERO, Coefficient, Operator
from pf_firedrake.discretisation.interface import matrix_of, stiffness_operator
from pf_firedrake.equation.equation import Equation, tangential_diffusion
from pf_firedrake.evolution.faults import Undefined, largest_entry
from pf_firedrake.evolution.formulas import Formulas
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import POSITION, TIME
from pf_firedrake.kinetics.jumps import Smoothing, smoothed
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.coupled_multigrid import Stiffness
from pf_firedrake.support.arrays import Array, least_eigenvalues, mean_eigenvalues
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.projection import distances_and_normals


class Diffusion:
    """A diffusion that is the same everywhere is a multiple of one matrix, which all such species share."""

    def __init__(
        self,
        sites: Sites,
        equations: dict[int, Equation],
        smoothing: Smoothing,
        unit: Callable[[], CellMatrices] | None = None,
    ) -> None:
        """The `equations` hold those species' diffusions that `solve` could take, and can integrate best.

        If there is a cheaper way to the matrix for the diffusion 1 than to assemble it, that is `unit`.
        """
        self._unit = unit
        self._sites, self._space, self._equations = sites, sites.space, equations
        algebra, terms = sites.model.algebra, sites.model.system.terms
        self._formulas, self._variables = {}, {}
        for number in sites.on_surface:
            entries = terms[number].diffusion
            positive = smoothing._replace(is_fourth_order=False)
            self._formulas[number] = Formulas(
                sites, [cut_off(algebra, smoothed(algebra, each, positive)) for each in entries]
            )
            self._variables[number] = frozenset().union(*map(algebra.variables, entries))
        self.depends_on_species = any(
            algebra.species_in(each) for n in sites.on_surface for each in terms[n].diffusion
        )
        self._fixed: dict[int, Stiffness] = {}

    @cached_property
    def unit(self) -> CellMatrices:
        """The matrix for the diffusion 1."""
        if self._unit:
            return self._unit()
        return matrix_of(self._space, stiffness_operator(self._space))

    def at(self, t: float, state: Array) -> list[Stiffness]:
        return [
            self._fixed.get(number) or self._stiffness(number, t, state) for number in self._sites.on_surface
        ]

    def _stiffness(self, number: int, t: float, state: Array) -> Stiffness:
        if equation := self._equations.get(number):
            data = self._space.discretise(equation)
            with collectively(self._space.comm):
                means = mean_eigenvalues(equation.diffusion_at(self._sites.feet))
            stiffness = Stiffness([(data.unit, matrix_of(self._space, data.operator, data.rough))], means)
        else:
            stiffness = self._from_nodes(number, t, state)
        if self._variables[number] <= POSITION:
            self._fixed[number] = stiffness
        return stiffness

    def _from_nodes(self, number: int, t: float, state: Array) -> Stiffness:
        sites, space, dim = self._sites, self._space, self._space.surface.dim
        entries = self._formulas[number](t, state)[0]
        self._require(np.isfinite(entries.sum(axis=0)), number, "undefined or infinite", t)
        if len(entries) == 1 and self._variables[number] <= {TIME}:
            value = max(space.comm.allgather(float(entries.max(initial=0))))
            return Stiffness([(value, self.unit)] if value else [], value)
        values = np.array([space.nodes.halo.extended(each) for each in entries]).T
        if len(entries) == 1:
            coefficient = Coefficient(np.maximum(values[:, 0], 0), "clip")
        else:
            with collectively(space.comm):
                normals = distances_and_normals(space.surface.level_set, space.feet)[1]
                values = tangential_diffusion(values.reshape(-1, dim, dim), normals, space.feet)
            is_positive = least_eigenvalues(values) >= -1e-9 * np.abs(values).max(axis=(1, 2))
            self._require(is_positive[: sites.owned], number, "negative in some direction", t)
            coefficient = Coefficient(values)
        means = mean_eigenvalues(np.asarray(coefficient.values))
        matrix = matrix_of(self._space, Operator(coefficient, ZERO, space.stabilisation(means, 0)))
        return Stiffness([(1.0, matrix)], means[: sites.owned])

    def _require(self, marks: Array, number: int, fault: str, t: float) -> None:
        sites = self._sites
        if sites.comm.allreduce(int(not marks.all())):
            where = largest_entry(sites, sites.joined(1.0 * ~marks, 0))[1]
            raise Undefined(
                f"the diffusion of {sites.model.names[number]} is {fault} at t = {t:.6g}, {where}"
            )
