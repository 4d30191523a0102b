"""The energy that a mode gains or loses where the cells do not follow a jump in the data."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, mean_eigenvalues, norm
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# Values of the diffusion within this ratio count as the same side of a step.
_ALIKE = 2
# A step's two sides are sampled at this many diameters of its cell, which is beyond all cells that it cuts.
_BESIDE = 2


class Jumps:
    """The densities of the term `jumps`, at the points of a rule. All ranks must call it together."""

    def __init__(self, band: BandDiscretisation, equation: Equation) -> None:
        self._band, self._equation = band, equation
        self._diffusion = _Misfit(band, equation.diffusion_at, equation.diffusion.constant is not None)
        self._reaction = _Misfit(band, equation.reaction_at, equation.reaction.constant is not None)

    def at(
        self, rule: SurfaceRule, vectors: Array, A: Array, a0: Array, squares: Array, steepness: Array
    ) -> Array:
        """For the modes `vectors`, whose u² and |∇u|² at the points are given."""
        alpha = mean_eigenvalues(A)
        misfits = self._diffusion.at(rule, A, alpha)
        densities = misfits * steepness
        if self._band.comm.allreduce(len(rows := np.flatnonzero(misfits > _ALIKE * alpha))):
            is_step, energies = self._beside_steps(rule[rows], vectors, alpha[rows])
            densities[:, rows[is_step]] = SAFETY * energies
        return np.asarray(densities + self._reaction.at(rule, a0, np.inf) * squares)

    def _beside_steps(self, rule: SurfaceRule, vectors: Array, alpha: Array) -> tuple[Array, Array]:
        """Which points lie at a step in the diffusion, and the sum of A ∇u · ∇u on its two sides.

        The misfit takes the interpolant of A for what the mode has met. On the weak side of a high step, that
        overstates the error by the square of the step's ratio. The flux across a step and the slope along it
        are continuous, so moving the step changes the energy by at most what there is on its two sides.
        """
        band, surface = self._band, self._band.surface
        with collectively(band.comm):
            feet = band.feet[band.nodes.of_cells[rule.cells]]
            at_nodes = mean_eigenvalues(self._equation.diffusion_at(feet.reshape(-1, surface.dim)))
            at_nodes, feet = at_nodes.reshape(feet.shape[:2]), feet - feet.mean(axis=1, keepdims=True)
            uphill = np.einsum("pn,pni->pi", at_nodes, feet)
            steps = (
                uphill * (_BESIDE * 2 * norm(feet).max(axis=1) / np.maximum(norm(uphill), 1e-300))[:, None]
            )
            sides = surface.onto(np.concatenate([rule.points - steps, rule.points + steps]))
            sides = np.where(np.isfinite(sides), sides, np.concatenate([rule.points] * 2))
            A = self._equation.diffusion_at(sides)
        weak, strong = np.split(mean_eigenvalues(A), 2)
        # At a thin barrier, one side or the other is unlike what the cell holds.
        is_step = (weak < _ALIKE * np.minimum(alpha, at_nodes.min(axis=1))) & (
            _ALIKE * strong > at_nodes.max(axis=1)
        )
        sides, A = sides[np.tile(is_step, 2)], A[np.tile(is_step, 2)]
        slopes, normals = (
            band.trace.probe(list(vectors), sides)[1],
            distances_and_normals(surface.level_set, sides)[1],
        )
        return is_step, np.add(*np.split(diffused(A, along_surface(slopes, normals)), 2, axis=1))


def along_surface(gradients: Array, normals: Array) -> Array:
    """The tangential parts of the modes' gradients, which have the shape (modes, points, dim)."""
    return np.asarray(gradients - np.einsum("mni,ni->mn", gradients, normals)[..., None] * normals)


def diffused(A: Array, gradients: Array) -> Array:
    """A ∇u · ∇u for each mode and point."""
    fluxes = A[:, None] * gradients if A.ndim == 1 else np.einsum("nij,mnj->mni", A, gradients)
    return np.asarray(np.einsum("mni,mni->mn", fluxes, gradients))


class _Misfit:
    """What a coefficient's interpolant misses, squared, over its range in the cell.

    At a jump that is of the jump's size, and for smooth data it is of twice the interpolant's order.
    """

    def __init__(
        self, band: BandDiscretisation, coefficient: Callable[[Array], Array], is_constant: bool
    ) -> None:
        self._band, self._entries = band, []
        if not is_constant:
            with collectively(band.comm):
                values = coefficient(band.feet)
            self._entries = list(
                np.ascontiguousarray(values.reshape(len(values), int(np.prod(values.shape[1:]))).T)
            )

    def at(self, rule: SurfaceRule, values: Array, largest_range: Array | float) -> Array | float:
        if not self._entries:
            return 0
        band = self._band
        interpolated = band.trace.probe(self._entries, rule.points, rule.cells)[0]
        missed = norm(interpolated.T - values.reshape(interpolated.T.shape))
        nodes = band.nodes.of_cells[rule.cells]
        ranges = np.max([np.ptp(entry[nodes], axis=1) for entry in self._entries], axis=0)
        return np.asarray(
            missed**2 / np.maximum(np.minimum(np.maximum(ranges, missed), largest_range), 1e-300)
        )
