"""Measures the terms of the eigenvalues' errors, from their modes on the exact surface."""

import numpy as np
from scipy.sparse import csr_matrix

from pf_firedrake.adapt.factors import FITTED
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.patches import summed_by_patch
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.fibre_slopes import diffusion_by_cell, hidden_share, squared_slopes, stretch_weights
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.spectral.estimate import ModeEstimate
from pf_firedrake.spectral.jumps import Jumps, along_surface, diffused
from pf_firedrake.spectral.modes import Modes
from pf_firedrake.support.arrays import Array, mean_eigenvalues
from pf_firedrake.support.parallel import collectively, shared_out

# Looser than this, the estimates would not hold.
LOOSEST_TOLERANCE = 0.03
_ROUNDING = 1e-12
# A mode whose energy or mass on the surface is off by this share is not one of the surface's.
_UNRESOLVED = 0.3
# One mode can hide its error by chance. So each takes the largest relative error of all modes up to this many
# times its eigenvalue. The shape term has both signs, so it hides more easily, and looks further.
_SLOPE_REACH, _SHAPE_REACH = 1.2, 4
# Modes are taken in batches, so that their values at a rule's points stay small.
_BATCH = 32


def sizes_and_scales(modes: Modes, offset: float, tolerance: float) -> tuple[Array, Array]:
    """The eigenvalues, with the first positive one for each zero, and what the tolerance is relative to."""
    values = modes.values
    sizes = np.maximum(values, values[modes.zeros])
    scales = np.maximum(values, values[modes.zeros] * (not offset)) + offset
    # However large the offset, the modes themselves must be resolved.
    return sizes, np.minimum(scales, max(LOOSEST_TOLERANCE / tolerance, 1) * sizes)


def solver_tolerance(wanted: float) -> float:
    """The relative error that the eigensolver may leave."""
    return max(min(1e-2 * wanted, 1e-6), 1e-13)


class ModeTerms:
    """The estimate of the modes on one band, and where its terms arise."""

    def __init__(
        self, band: BandDiscretisation, modes: Modes, problem: Eigenproblem, tolerance: float
    ) -> None:
        self._band, values, cell_count = band, modes.values, len(band.nodes.of_cells)
        sizes, scales = sizes_and_scales(modes, problem.offset, tolerance)
        # A guard mode may err by its distance from the cut, and then by as much as the cut may.
        scales[modes.wanted :] = scales[modes.wanted - 1] + (values[modes.wanted :] - modes.cut) / tolerance
        self._scales = scales
        # For each cell: the area of the surface in it, and the integrals of the coordinates.
        self._places = np.zeros((1 + band.surface.dim, cell_count))
        # For each cell: the largest relative slope term of any mode, and the same for jumps.
        self._by_cell = np.zeros((2, cell_count))
        self._jumps = Jumps(band, problem.equation)
        batches = np.array_split(np.arange(len(values)), -(-len(values) // _BATCH))

        def integrals(extra_degree: int) -> Array:
            parts = (
                self._integrals(modes.vectors, batch, problem.equation, extra_degree) for batch in batches
            )
            return np.asarray(band.comm.allreduce(np.concatenate(list(parts), axis=1)))

        weaker, (masses, energies, across, jumps) = integrals(-2), integrals(0)
        # A rule's own error could cancel the mismatch by chance, so two rules are tried.
        mismatches = np.maximum(*np.abs([energies / masses - values, weaker[1] / weaker[0] - values]))
        alpha = mean_eigenvalues(diffusion_by_cell(band, problem.equation))
        hidden = np.concatenate(
            [self._hidden(modes.vectors, batch, alpha, across[batch]) for batch in batches]
        )
        misfits = np.maximum(np.abs(masses - 1), np.maximum(across, mismatches) / sizes)
        self.estimate = ModeEstimate(
            band.degree,
            values,
            modes.wanted,
            sizes,
            self._scales,
            slope=_envelope(across + hidden, modes, _SLOPE_REACH),
            shape=_envelope(np.maximum(mismatches - across, 0), modes, _SHAPE_REACH),
            jumps=jumps,
            solver=modes.residuals + _ROUNDING * (values[-1] + problem.offset),
            are_resolved=modes.are_below_ceiling and bool(misfits[: modes.wanted].max() < _UNRESOLVED),
        )

    def by_patch(self, estimate: ModeEstimate) -> LocalErrors:
        """Relative errors that add up to the estimate's worst. The shape term is put with the slope."""
        band, cut = self._band, np.flatnonzero(self._places[0] > 0)
        areas, (by_slope, by_jumps) = (
            self._places[0, cut],
            (shared_out(band.comm, 1, row) for row in self._by_cell[:, cut]),
        )
        of_shape = FITTED.mode_shape * estimate.shape
        largest = (
            np.array([of_shape, estimate.of_elements() - of_shape, estimate.jumps]) / self._scales
        ).max(axis=1)
        shape, slope, jumps = largest * estimate.worst / largest.sum()
        columns = areas, shape**2 * by_slope, slope * by_slope, jumps * by_jumps
        rows = np.column_stack([(self._places[1:, cut] / areas).T, *columns])
        return LocalErrors(*summed_by_patch(band, rows), variation=1)

    def _integrals(self, vectors: Array, batch: Array, equation: Equation, extra_degree: int) -> Array:
        """For each mode: its mass, its energy, that of its slope along the fibres, and that of jumps."""
        vectors, scales = vectors[batch[0] : batch[-1] + 1], self._scales[batch]
        band, cell_count = self._band, len(self._band.cells.simplices.cells)
        sums, by_cell = np.zeros((4, len(vectors))), np.zeros((2, len(vectors), cell_count), np.float32)
        self._places[:] = 0
        for rule in band.trace.rules(extra_degree, equation.quadrature_sizing):
            values, gradients = band.trace.probe(list(vectors), rule.points, rule.cells)
            with collectively(band.comm):
                A, a0 = equation.diffusion_at(rule.points), equation.reaction_at(rule.points)
            alpha, directions = mean_eigenvalues(A), band.fibres(rule.points, rule.normals)
            across = alpha * np.einsum("mni,ni->mn", gradients, directions) ** 2
            gradients, squares = along_surface(gradients, rule.normals), values**2
            across *= stretch_weights(band, rule, gradients)
            steepness = np.einsum("mni,mni->mn", gradients, gradients)
            energies = (A * steepness if A.ndim == 1 else diffused(A, gradients)) + a0 * squares
            jumps = self._jumps.at(rule, vectors, A, a0, squares, steepness)
            sums += np.array([squares, energies, across, jumps]) @ rule.weights
            cells, numbers = np.unique(np.asarray(rule.cells), return_inverse=True)
            summing = csr_matrix(
                (np.abs(rule.weights), (numbers, np.arange(len(numbers)))), (len(cells), len(numbers))
            )
            self._places[:, cells] += (summing @ np.column_stack([np.ones(len(numbers)), rule.points])).T
            for total, part in zip(by_cell, (across, jumps), strict=True):
                total[:, cells] += (summing @ (part.T / scales)).T
        self._by_cell = np.maximum(self._by_cell, by_cell.max(axis=1))
        return sums

    def _hidden(self, vectors: Array, batch: Array, alpha: Array, across: Array) -> Array:
        """For each mode: the energy of a slope along the fibres that does not show on the surface."""
        energies = alpha * squared_slopes(self._band, vectors[batch[0] : batch[-1] + 1])
        totals = self._band.comm.allreduce(energies.sum(axis=1))
        shares = hidden_share(self._band, np.abs(across), totals)
        relative = energies * (shares / self._scales[batch])[:, None]
        self._by_cell[0] = np.maximum(self._by_cell[0], relative.max(axis=0))
        return np.asarray(shares * totals)


def _envelope(errors: Array, modes: Modes, reach: float) -> Array:
    """Each mode gets the largest relative error of the modes up to `reach` times its eigenvalue.

    A guard mode need not be as accurate as the others, so its error is passed on only to higher ones.
    """
    values, divisors = modes.values, np.where(np.arange(len(errors)) < modes.zeros, np.inf, modes.values)
    last = np.minimum(values.searchsorted(reach * values, "right"), modes.wanted) - 1
    return np.asarray(
        values * np.maximum.accumulate(errors / divisors)[np.maximum(last, np.arange(len(last)))]
    )
