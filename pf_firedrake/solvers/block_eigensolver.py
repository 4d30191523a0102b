"""The same eigenvalues as in `eigensolver.py`, by LOBPCG, which needs only a preconditioner for B.

Each iteration is a Rayleigh–Ritz step in the span of a block of vectors, their preconditioned residuals and
their last steps. With the band's multigrid its time and memory are proportional to the dofs.

SLEPc's LOBPCG stops by the Euclidean norm of the residual. That says little here, since the band's weight
spans ten orders of magnitude, so this one stops by the eigenvalues and the preconditioned residual.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg import block_diag, eigh

from pf_firedrake.solvers.eigensolver import Eigensolver, NotConverged, Pairs, is_below
from pf_firedrake.support.arrays import Array

# So many vectors of the dofs are held for each one of the block.
COPIES = 7
# A new direction is dropped if less than this share of its squared norm lies outside the others' span.
_INDEPENDENT = 1e-7
_COLUMNS_IN_CACHE = 1024


def block_size(count: int) -> int:
    """The further vectors widen the gap that sets the rate of convergence."""
    return count + count // 4 + 3


class BlockEigensolver(Eigensolver):
    """Its `inverse` need only be near B⁻¹, but must be symmetric and positive.

    `mass` and `shifted` must take several vectors at once, one to a row.
    """

    most_iterations = 500
    # Vectors near the wanted ones, such as the modes of a coarser band. Only the first search starts from
    # them. The searches that look for a missed mode start from noise, which favours no mode.
    guesses: Sequence[Array] | Array = ()

    def largest(self, count: int, known: Array, bound: Callable[[float], float]) -> tuple[Pairs, float]:
        (_, errors, vectors), left_out = super().largest(count, known, bound)
        # The vectors of different searches are orthogonal under B, and this makes them so under M too.
        values, rotation = self._shared(eigh(*(self._gram(vectors, f(vectors)) for f in self._maps)))
        return Pairs(values[::-1], errors, rotation.T[::-1] @ vectors), left_out

    def _search(self, count: int, known: Array, least: float) -> tuple[Pairs, float]:
        mass, shifted = self._maps
        size = min(block_size(count), (self._nodes.total - len(known)) // 3)
        loads = shifted(known)
        energies = self._nodes.comm.allreduce((loads * known).sum(axis=1))

        def deflated(vectors: Array, along: Array, against: Array) -> Array:
            """In place."""
            if len(known):
                shares = self._gram(vectors, against) / energies
                for part in _columns(vectors):
                    vectors[:, part] -= shares @ along[:, part]
            return vectors

        # The basis is orthonormal under B. It holds the block, and then its last steps.
        basis, masses, history = np.empty((0, self._nodes.owned)), np.empty((0, 0)), []
        guesses, self.guesses = self.guesses[:size], ()
        new, active = np.array([*guesses, *(self._start() for _ in range(size - len(guesses)))]), np.arange(0)
        del guesses
        residuals = np.full(size, np.inf)
        for _ in range(self.most_iterations):
            basis, masses = self._improved(basis, masses, deflated(new, known, loads), size, active)
            history.append(values := np.diag(masses)[:size])
            # The values converge linearly. So what they gained in the last quarter of the iterations far
            # exceeds what is left, however poor the preconditioner is.
            gains = np.abs(1 - history[max(len(history) - 1 - max(len(history) // 4, 2), 0)] / values)
            errors = np.maximum(gains, residuals)
            done = int(np.append(errors > self._tolerance, True).argmax())
            if done >= count or is_below(values[done], errors[done], least):
                rest = values[done - 1] if done >= count else values[done] * (1 + errors[done])
                return Pairs(values[:done], errors[:done], basis[:done].copy()), rest
            active = np.flatnonzero(errors > self._tolerance)
            misfits = mass(new := basis[active])
            misfits /= values[active, None]
            misfits -= shifted(new)
            misfits = deflated(misfits, loads, known)
            for row, misfit in zip(new, misfits, strict=True):
                row[:] = self._counted(misfit)
            residuals[active] = self._nodes.comm.allreduce(np.einsum("mn,mn->m", new, misfits))
            del misfits
        raise NotConverged(int((errors[:count] <= self._tolerance).sum()), count)

    def _improved(
        self, basis: Array, masses: Array, new: Array, size: int, active: Array
    ) -> tuple[Array, Array]:
        """The Rayleigh–Ritz step with the `new` vectors added: the next basis, and its matrix of σM."""
        old = len(basis)
        (mixed, own), (overlaps, norms) = (
            (self._gram(products, basis), self._gram(products, new))
            for products in (each(new) for each in self._maps)
        )
        # Combinations of all the vectors that are orthonormal under B.
        scales = np.maximum(np.diag(norms), 1e-300) ** -0.5
        shares, directions = eigh((norms - overlaps @ overlaps.T) * np.outer(scales, scales))
        kept = shares > _INDEPENDENT
        added = (directions[:, kept] / np.sqrt(shares[kept])).T * scales
        orthonormal = block_diag(np.eye(old), added)
        orthonormal[old:, :old] = -added @ overlaps
        masses = orthonormal @ np.block([[masses, mixed.T], [mixed, own]]) @ orthonormal.T
        if len(masses) < size:
            raise NotConverged(0, size)
        ritz = eigh(masses)[1].T[::-1]
        # What each active vector gained from outside the last block, made orthogonal to the new block.
        steps = np.linalg.qr(ritz[size:, size:] @ ritz[active, size:].T)[0].T @ ritz[size:]
        chosen = np.concatenate([ritz[:size], steps])
        combinations, masses = self._shared((chosen @ orthonormal, chosen @ masses @ chosen.T))
        result = basis[: len(chosen)] if len(chosen) <= old else np.empty((len(chosen), new.shape[1]))
        for part in _columns(new):
            result[:, part] = combinations[:, :old] @ basis[:, part] + combinations[:, old:] @ new[:, part]
        return result, masses

    def _gram(self, first: Array, second: Array) -> Array:
        return np.asarray(self._nodes.comm.allreduce(first @ second.T))

    def _shared(self, arrays: tuple[Array, Array]) -> tuple[Array, Array]:
        """Those of rank 0. On another processor, LAPACK may choose other signs for the eigenvectors."""
        return self._nodes.comm.bcast(arrays)  # type: ignore[no-any-return]


def _columns(vectors: Array) -> Iterator[slice]:
    """Combining vectors part by part needs no temporary copy of them, and stays in the cache."""
    return (
        slice(start, start + _COLUMNS_IN_CACHE) for start in range(0, vectors.shape[1], _COLUMNS_IN_CACHE)
    )
