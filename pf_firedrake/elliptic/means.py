"""The mean of the solution on components where the reaction is zero or too weak to fix it well.

There u = w + c. The discrete equation gives w, with ∫ a0 w = 0. The constant c = ∫ f / ∫ a0 comes from the
rule on the exact surface, since a small a0 would magnify any error in ∫ f. With a0 = 0, c = 0.
"""

import numpy as np

from pf_firedrake.discretisation.boundary_data import data_on_boundary
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface import Surface, radius_for
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# The reaction against the diffusion on a component, as a0·radius²/A.
_WEAK_REACTION, _REACTION_LOST_IN_ROUNDING = 0.05, 1e-9
# A source whose mean is less than this much of its mean size counts as balanced.
_BALANCED = 2e-3


def may_be_weak(surface: Surface, least_reaction: float, most_diffusion: float) -> bool:
    # No component is much smaller than the least clearance.
    radius = min(surface.clearances.min(), surface.radius)
    return bool(least_reaction * radius**2 <= _WEAK_REACTION * most_diffusion)


class ComponentMeans:
    """Fixes the mean of the solution on each component where the reaction does not."""

    def __init__(
        self,
        space: Discretisation,
        equation: Equation,
        masses: Array,
        reactions: Array,
        most_diffusion: float,
        is_dirichlet: Array,
    ) -> None:
        """`masses` and `reactions` are ∫ v dS and ∫ a0 v dS for this rank's dofs.

        `is_dirichlet` marks those on the Dirichlet boundary.
        """
        self._space, self._equation = space, equation
        labels, self._count = component_labels(space.nodes)
        self._labels, self._label_function = labels[: space.nodes.owned], labels.astype(float)
        self._areas, total_reactions = self._sums(masses), self._sums(reactions)
        is_free = self._sums(is_dirichlet) == 0
        self.singular = (total_reactions == 0) & is_free
        strengths = (
            total_reactions / self._areas * radius_for(self._areas, space.surface.dim) ** 2 / most_diffusion
        )
        strengths[~is_free] = np.inf
        self._weak, self._pinned = strengths <= _WEAK_REACTION, strengths <= _REACTION_LOST_IN_ROUNDING
        self._masses = masses
        self._weights = np.where((total_reactions == 0)[self._labels], masses, reactions)
        # How uncertain the constants are, and how much of that is rounding, which no finer band removes.
        self._constants, self.uncertainty, self.rounding = np.zeros(self._count), 0.0, 0.0
        if self._weak.any():
            self._find_constants()

    def _find_constants(self) -> None:
        (sources, sizes, reactions_on_surface), check = (self._surface_integrals(extra) for extra in (6, 2))
        unbalanced = self.singular & (np.abs(sources) > _BALANCED * sizes + 5 * np.abs(sources - check[0]))
        if unbalanced.any():
            worst = np.flatnonzero(unbalanced)[0]
            raise PhaseFieldError(
                f"with no reaction the source {'and the fluxes ' * bool(self._equation.conditions)}must "
                f"have zero mean on each component of the surface, "
                f"but on one it has the mean {sources[worst] / self._areas[worst]:.3g}; "
                "subtract that, or give a positive reaction"
            )
        divisors = np.where(self._weak & (reactions_on_surface > 0), reactions_on_surface, np.inf)
        self._constants = sources / divisors
        self.rounding = float((1e-15 * sizes / divisors).max())
        self.uncertainty = float((np.abs(sources - check[0]) / divisors).max()) + self.rounding

    def components_at(self, rule: SurfaceRule) -> Array:
        return np.rint(self._space.trace.probe([self._label_function], rule.points, rule.cells)[0][0]).astype(
            int
        )

    @property
    def weak_nodes(self) -> Array:
        return np.asarray(self._weak[self._labels])

    def balanced(self, load: Array) -> Array:
        """A compatible load."""
        excess = np.where(self._weak, self._sums(load) / self._sums(self._weights), 0)
        return np.asarray(load - excess[self._labels] * self._weights)

    def pinned_nodes(self) -> Array:
        """Marks a heavy node on each component where the matrix is singular.

        With a compatible load, stiffening it changes the solution by a constant alone.
        """
        numbers, pinned = self._space.nodes.halo.numbers, []
        for component in np.flatnonzero(self._pinned):
            mine = np.flatnonzero(self._labels == component)
            heaviest = [
                (self._masses[node], numbers[node]) for node in mine[self._masses[mine].argsort()[-1:]]
            ]
            pinned.append(max(self._space.comm.allreduce(heaviest))[1])
        return np.isin(numbers, pinned)

    def centred(self, u: Array) -> Array:
        """w alone."""
        means = self._sums(self._weights * u) / self._sums(self._weights)
        return np.asarray(u - np.where(self._weak, means, 0)[self._labels])

    def finished(self, u: Array) -> Array:
        return np.asarray(self.centred(u) + self._constants[self._labels])

    def require_certain(self, u: Array) -> None:
        if (
            self.uncertainty
            > 1e-4 * self._sums(np.abs(self._masses * u[: len(self._masses)])).sum() / self._areas.sum()
        ):
            raise self.refusal("choose a finer spacing")

    def refusal(self, advice: str) -> PhaseFieldError:
        return PhaseFieldError(
            "the reaction is too small to fix the mean of the solution, which is uncertain by "
            f"{self.uncertainty:.1g}; set the reaction to 0 for the solution of zero mean, or {advice}"
        )

    def _sums(self, at_nodes: Array) -> Array:
        return np.asarray(self._space.comm.allreduce(np.bincount(self._labels, at_nodes, self._count) * 1.0))

    def _surface_integrals(self, extra_degree: int) -> Array:
        """Of f, |f| and a0, on each component. The fluxes count with f."""
        sums = np.zeros((3, self._count))
        for rule in self._space.trace.rules(extra_degree, self._equation.quadrature_sizing):
            components = self.components_at(rule)
            with collectively(self._space.comm):
                source, reaction = (
                    self._equation.source_at(rule.points),
                    self._equation.reaction_at(rule.points),
                )
            sums += [
                np.bincount(components, rule.weights * f, self._count)
                for f in (source, abs(source), reaction)
            ]
        if self._equation.conditions:
            rule, fluxes = data_on_boundary(
                self._space, self._equation, dirichlet=False, extra_degree=extra_degree
            )
            components = self.components_at(rule)
            sums[:2] += [
                np.bincount(components, rule.weights * f, self._count) for f in (fluxes, abs(fluxes))
            ]
        return np.asarray(self._space.comm.allreduce(sums))
