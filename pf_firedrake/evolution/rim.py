"""One species' conditions on the boundary of an open surface, and what the velocity carries across it.

A species that diffuses takes its `dirichlet` values at the nodes, and gains ∮ (neumann − u w · μ) v ds on the
rest, where μ is the outward conormal. One that does not diffuse feels its `dirichlet` values only where the
velocity enters, and so takes them through the flux that is carried in.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets
from pf_firedrake.evolution.at_points import AtPoints
from pf_firedrake.evolution.exact_flux import ExactFlux
from pf_firedrake.evolution.faults import require_defined
from pf_firedrake.evolution.signs import cut_off
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import FIRST_SPECIES
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array, dot, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

# A velocity enters if its part across the boundary exceeds this share of its largest size there. A mesh's rim
# follows a flow only roughly.
_ENTERING, _ENTERING_A_MESH = 1e-6, 0.1


class Rim:
    """All ranks call each method together. `fixed` marks the owned nodes whose values are prescribed."""

    def __init__(self, sites: Sites, number: int) -> None:
        model, space = sites.model, sites.space
        self._sites, self._name, self._row = sites, model.names[number], sites.on_surface.index(number)
        terms, conditions, facets = (
            model.system.terms[number],
            model.conditions[number],
            space.boundary_facets,
        )
        diffuses, is_weak = (
            terms.diffusion != (model.algebra.zero,),
            model.forcing and model.surface.is_polyhedron,
        )
        numbers = facets.dirichlet_numbers(space.nodes, conditions)[: sites.owned]
        self.fixed = (numbers >= 0) & diffuses
        self._prescribed: list[tuple[Array, AtPoints]] = []
        self._pieces: list[_Piece] = []

        # Conditions with the same formula are evaluated together.
        shares: dict[_Law, list[Array]] = {}
        is_left = np.ones(len(facets.cells), bool)
        for index, (condition, rows) in enumerate(conditions.shared_out(facets.faces)):
            is_left[rows], data = False, condition.data
            given = (terms.exact or 0) if data is None else data
            if condition.is_dirichlet and diffuses:
                marks = np.flatnonzero(numbers == index)
                formula = cut_off(model.algebra, given)
                at_nodes = AtPoints(
                    sites, [formula], sites.feet[marks], sites.body_of_nodes[marks], itemgetter(marks)
                )
                self._prescribed.append((marks, at_nodes))
            elif condition.is_dirichlet:
                shares.setdefault(_Law(inflow=given), []).append(rows)
            else:
                shares.setdefault(_Law(flux=data), []).append(rows)
        # On triangles, as in `solve`, the exact solution's own flux holds where no other is given.
        shares.setdefault(_Law(flux=None if is_weak else model.algebra.zero), []).append(
            np.flatnonzero(is_left)
        )
        for law, parts in shares.items():
            rows = np.concatenate(parts)
            is_idle = not (model.velocities.drift or is_weak) and (
                law.flux == model.algebra.zero or not diffuses
            )
            if not is_idle and sites.comm.allreduce(len(rows)):
                self._pieces.append(_Piece(sites, number, facets.chosen(rows), law, diffuses))

    def prescribe(self, t: float, state: Array, values: Array) -> None:
        """Write the Dirichlet data, for this state, into the species' `values` at the owned nodes."""
        for marks, formula in self._prescribed:
            given = formula(t, state)
            require_defined(self._sites, given, self._sites.feet[marks], f"`dirichlet` of {self._name}", t)
            values[marks] = given[0]

    def gains(self, t: float, state: Array) -> Array | float:
        """The load of all that enters, at the owned nodes."""
        return sum((piece.rule.load(piece.gains(t, state)) for piece in self._pieces), 0.0)

    def slopes(self, t: float, state: Array) -> dict[int, Array]:
        """How fast the loss at each point grows with each surface species, by that one's row."""
        by_piece = [piece.slopes(t, state) for piece in self._pieces]
        return {
            row: np.concatenate(
                [
                    each.get(row, np.zeros(piece.count))
                    for piece, each in zip(self._pieces, by_piece, strict=True)
                ]
            )
            for row in sorted({row for each in by_piece for row in each})
        }

    def matrix(self, slopes: Array) -> CellMatrices:
        """That of ∮ slopes · u v ds."""
        matrix, start = CellMatrices(self._sites.space.nodes), 0
        for piece in self._pieces:
            piece.rule.add_to(
                matrix, slopes[start : (start := start + piece.count)].reshape(piece.rule.weights.shape)
            )
        return matrix


class _Law(NamedTuple):
    """The formula of what is carried in, or else of the flux. With neither, the flux is the exact one."""

    inflow: int | None = None
    flux: int | None = None


class _Piece:
    """The facets on which one law holds."""

    def __init__(self, sites: Sites, number: int, facets: BoundaryFacets, law: _Law, diffuses: bool) -> None:
        model, algebra, space = sites.model, sites.model.algebra, sites.space
        self._sites, self._law, self._diffuses = sites, law, diffuses
        self._name, self._row = model.names[number], sites.on_surface.index(number)
        self.rule = rule = space.boundary_quadrature(facets)
        self.count, cells = rule.weights.size, np.repeat(facets.cells, rule.weights.shape[1])
        self._points, self._conormals = (
            each.reshape(self.count, algebra.dim) for each in (rule.points, rule.conormals)
        )
        bodies = sites.bodies.body_of_nodes[space.nodes.of_cells[cells, 0]]

        def at_points(roots: list[int]) -> Callable[[float, Array], Array]:
            return AtPoints(sites, roots, self._points, bodies, lambda u: rule.values(u).ravel())

        self._velocity = at_points([cut_off(algebra, each) for each in model.velocities.drift])
        self._exact = None
        data = [cut_off(algebra, each) for each in law if each is not None]
        if model.forcing and model.surface.is_polyhedron:
            self._exact = ExactFlux(sites, number, self._points, cells)
        elif not data:
            assert model.forcing is not None
            data = model.forcing.flux(model.system.terms[number])
        self._data = at_points(data)
        variables = [FIRST_SPECIES + each for each in sites.on_surface]
        self._rows = [
            row for row, each in enumerate(variables) if len(data) == 1 and each in algebra.variables(data[0])
        ]
        self._slopes = at_points([algebra.derivative(data[0], variables[row]) for row in self._rows])

    def gains(self, t: float, state: Array) -> Array:
        """What enters for each unit of length, at the rule's points."""
        sites, law, data = self._sites, self._law, self._data(t, state)
        key = "neumann" if law.inflow is None else "dirichlet"
        require_defined(sites, data, self._points, f"`{key}` of {self._name}", t)
        gains = np.zeros(self.count)
        if law.flux is not None:
            gains += data[0]
        elif len(data) > 1:
            gains += dot(data.T, self._conormals)
        if self._exact:
            # The forcing in the cells holds the exact solution's own flux already.
            diffusive, carried = self._exact(t, state)
            gains += dot(carried - diffusive * (law.flux is not None), self._conormals)
        if sites.model.velocities.drift:
            u = self.rule.values(sites.space.nodes.halo.extended(sites.surface(state)[self._row])).ravel()
            crossing = dot(self._velocity(t, state).T, self._conormals)
            gains -= crossing * (u if law.inflow is None else np.where(crossing < 0, data[0], u))
        return gains.reshape(self.rule.weights.shape)

    def slopes(self, t: float, state: Array) -> dict[int, Array]:
        """They only serve to precondition, so any that are infinite or would weaken it are left out."""
        slopes = dict(
            zip(self._rows, -np.nan_to_num(self._slopes(t, state), posinf=0, neginf=0), strict=True)
        )
        crossing = np.zeros(self.count)
        if self._sites.model.velocities.drift:
            velocity = self._velocity(t, state).T
            crossing = dot(velocity, self._conormals)
            self._require_inflow_known(crossing, norm(velocity))
        if self._law.inflow is not None:
            slopes = {row: np.maximum(-crossing, 0) * each for row, each in slopes.items()}
            crossing = np.maximum(crossing, 0)
        if self._row in slopes or self._sites.model.velocities.drift:
            slopes[self._row] = crossing + np.maximum(slopes.get(self._row, 0), 0)
        return slopes

    def _require_inflow_known(self, crossing: Array, speeds: Array) -> None:
        sites = self._sites
        if self._diffuses or self._law.inflow is not None:
            return
        share = _ENTERING_A_MESH if sites.model.surface.is_polyhedron else _ENTERING
        least = -share * max(sites.comm.allgather(speeds.max(initial=0)))
        with collectively(sites.comm):
            if crossing.min(initial=0) < least:
                raise PhaseFieldError(
                    f"species: {self._name}: the velocity enters the surface near "
                    f"{place(self._points[crossing.argmin()])}, and {self._name} does not diffuse; "
                    "give the value that it brings in as `dirichlet` there"
                )
