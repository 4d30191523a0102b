"""Estimates eigenvalues' errors from their modes on the exact surface, as docs/eigenvalues.md explains."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.adapt.companion import error_from_distance
from pf_firedrake.adapt.local_errors import LocalErrors, summed_by_patch
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.fibre_slopes import diffusion_by_cell, squared_slopes, unseen_share
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.spectral.modes import Modes
from pf_firedrake.support.arrays import Array, mean_eigenvalues, norm
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.projection import fibres
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# The energy of a mode's whole error, against that of its slope along the fibres. Fitted on the circle, the
# sphere and the hemisphere.
_SLOPE_FACTOR, _SHAPE_FACTOR = 6.0, 1.5
# What a quadrature rule misses of a jump, against what the interpolant does.
_JUMP_FACTOR = 1.0
# On an interval, the relative error of degree k is about 0.19 e^(k/(k − 1)), for the error e of degree k − 1.
_WAVE_FACTOR = 2 * 0.19
# That says too much where the lower degree locks, as P1 does under an anisotropic diffusion.
_MOST_RAISED = 2.5
_ROUNDING = 1e-12
# A mode whose energy or mass on the surface is off by this share is not one of the surface's.
_UNRESOLVED = 0.3
# Modes are taken in batches, so that their values at a rule's points stay small.
_BATCH = 32


class ModeErrors:
    """Each eigenvalue's error, and where the errors arise."""

    def __init__(self, band: BandDiscretisation, modes: Modes, problem: Eigenproblem) -> None:
        self._band, self._values = band, (values := modes.values)
        self._sizes = np.maximum(values, values[modes.zeros])
        self._scales = np.maximum(values, values[modes.zeros] * (not problem.offset)) + problem.offset
        # For each cell: its area and the sums for its centroid; then the largest relative errors of any mode.
        self._places = np.zeros((1 + band.surface.dim, len(band.cells.simplices.cells)))
        self._by_cell = np.zeros((2, len(band.cells.simplices.cells)))
        batches = np.array_split(np.arange(len(values)), -(-len(values) // _BATCH))

        def integrals(extra_degree: int) -> Array:
            parts = (
                self._integrals(modes.vectors, batch, problem.equation, extra_degree) for batch in batches
            )
            return np.asarray(band.comm.allreduce(np.concatenate(list(parts), axis=1)))

        others, (masses, energies, across, rough) = integrals(-2), integrals(0)
        # One rule's own error could hide a mismatch by chance.
        mismatches = np.maximum(*np.abs([energies / masses - values, others[1] / others[0] - values]))
        self.of_shape = _SHAPE_FACTOR * _envelope(np.maximum(mismatches - across, 0), modes, 4)
        alpha = mean_eigenvalues(diffusion_by_cell(band, problem.equation))
        unseen = [self._unseen(modes.vectors, batch, alpha, across[batch]) for batch in batches]
        self.of_slopes = _SLOPE_FACTOR * _envelope(across + np.concatenate(unseen), modes, 1.2)
        self.of_data = _JUMP_FACTOR * rough
        self.floor = modes.residuals + _ROUNDING * (values[-1] + problem.offset)
        shares = np.maximum(np.abs(masses - 1), np.maximum(across, mismatches) / self._sizes)
        self.are_resolved = modes.are_below_ceiling and bool(shares.max() < _UNRESOLVED)

    @property
    def of_elements(self) -> Array:
        return np.asarray(self.of_slopes + self.of_shape)

    @property
    def total(self) -> Array:
        """Modes whose eigenvalues lie within their errors can mix, so each of those gets the largest."""
        own = self.of_elements + self.of_data + self.floor
        mixing = np.abs(self._values[:, None] - self._values) <= own
        return np.asarray(np.where(mixing, own, 0).max(axis=1))

    @property
    def worst(self) -> float:
        """The largest error, relative to its eigenvalue. For a zero, the first positive one stands in."""
        return float((self.total / self._scales).max())

    @property
    def is_mostly_rounding(self) -> bool:
        return bool((self.floor / self._scales).max() > self.worst / 2)

    def check_against(self, companion: "ModeErrors") -> None:
        """Raise the estimates to what the eigenvalues of another degree show."""
        distances = np.abs(companion._values - self._values)
        checked = error_from_distance(self._band, distances, self.of_elements, companion.of_elements)
        if (degree := self._band.degree) > 1:
            # A mode that runs along the lattice can err with little slope across the band.
            of_waves = _WAVE_FACTOR * self._sizes * (distances / self._sizes) ** (degree / (degree - 1))
            checked = np.maximum(checked, np.minimum(of_waves, _MOST_RAISED * self.of_elements))
        self.of_slopes = np.maximum(self.of_slopes, checked - self.of_shape)

    def by_patch(self) -> LocalErrors:
        """Relative errors that add up to the worst one. The shape's are taken to lie with the slopes'."""
        band, cut = self._band, np.flatnonzero(self._places[0] > 0)
        areas, shares = self._places[0, cut], self._by_cell[:, cut]
        shares = shares / np.maximum(band.comm.allreduce(shares.sum(axis=1)), 1e-300)[:, None]
        terms = np.array([self.of_shape, self.of_slopes, self.of_data]) / self._scales
        shape, slopes, data = terms.max(axis=1) * self.worst / terms.max(axis=1).sum()
        columns = areas, shape**2 * shares[0], slopes * shares[0], data * shares[1]
        rows = np.column_stack([(self._places[1:, cut] / areas).T, *columns])
        return LocalErrors(*summed_by_patch(band, rows), size=1, variation=1)

    def _integrals(self, vectors: Array, batch: Array, equation: Equation, extra_degree: int) -> Array:
        """For each mode: its mass, its energy, that of its slope along the fibres, and that of jumps."""
        vectors, scales = vectors[batch[0] : batch[-1] + 1], self._scales[batch]
        band, cell_count = self._band, len(self._band.cells.simplices.cells)
        sums, by_cell = np.zeros((4, len(vectors))), np.zeros((2, len(vectors), cell_count), np.float32)
        diffusion, reaction = (
            _Misfit(band, at, field.constant is not None)
            for at, field in (
                (equation.diffusion_at, equation.diffusion),
                (equation.reaction_at, equation.reaction),
            )
        )
        self._places[:] = 0
        for rule in band.trace.rules(extra_degree, equation.quadrature_sizing):
            values, gradients = band.trace.probe(list(vectors), rule.points, rule.cells)
            with collectively(band.comm):
                A, a0 = equation.diffusion_at(rule.points), equation.reaction_at(rule.points)
            alpha, directions = mean_eigenvalues(A), fibres(band.surface.boundary, rule.points, rule.normals)
            across = alpha * np.einsum("mni,ni->mn", gradients, directions) ** 2
            gradients = gradients - np.einsum("mni,ni->mn", gradients, rule.normals)[..., None] * rule.normals
            steepness = np.einsum("mni,mni->mn", gradients, gradients)
            diffused = (
                A * steepness
                if A.ndim == 1
                else (np.einsum("nij,mnj->mni", A, gradients) * gradients).sum(axis=2)
            )
            rough = diffusion.at(rule, A, alpha) * steepness + reaction.at(rule, a0, np.inf) * values**2
            sums += np.array([values**2, diffused + a0 * values**2, across, rough]) @ rule.weights
            cells, numbers = np.unique(np.asarray(rule.cells), return_inverse=True)
            summing = csr_matrix(
                (np.abs(rule.weights), (numbers, np.arange(len(numbers)))), (len(cells), len(numbers))
            )
            self._places[:, cells] += (summing @ np.column_stack([np.ones(len(numbers)), rule.points])).T
            for total, part in zip(by_cell, (across, rough), strict=True):
                total[:, cells] += (summing @ (part.T / scales)).T
        self._by_cell = np.maximum(self._by_cell, by_cell.max(axis=1))
        return sums

    def _unseen(self, vectors: Array, batch: Array, alpha: Array, across: Array) -> Array:
        """For each mode: the energy of a slope along the fibres that does not show on the surface."""
        energies = alpha * squared_slopes(self._band, vectors[batch[0] : batch[-1] + 1])
        totals = self._band.comm.allreduce(energies.sum(axis=1))
        shares = unseen_share(self._band, np.abs(across), totals)
        relative = energies * (shares / self._scales[batch])[:, None]
        self._by_cell[0] = np.maximum(self._by_cell[0], relative.max(axis=0))
        return np.asarray(shares * totals)


def _envelope(errors: Array, modes: Modes, reach: float) -> Array:
    """A mode may hide its error by chance. Each gets the largest relative one up to `reach` times its λ."""
    values, divisors = modes.values, np.where(np.arange(len(errors)) < modes.zeros, np.inf, modes.values)
    return np.asarray(
        values * np.maximum.accumulate(errors / divisors)[values.searchsorted(reach * values, "right") - 1]
    )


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
