"""Anderson's acceleration of the iteration x ← x − correction(x). For a linear problem it is GMRES."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm

# The number of earlier steps that are combined, before the iteration starts afresh.
_MEMORY = 20
# The best combination is predicted as if the problem were linear. That is believed only once the last
# correction that was really computed is within this many times the tolerance.
_TRUSTED = 20
# A correction that has grown this many times shows that the iteration diverges.
_DIVERGED = 1e3


class Iterated(NamedTuple):
    """The solution is None if the iteration did not converge."""

    solution: Array | None
    iterations: int


@lru_cache(maxsize=2)
def _workspace(length: int) -> Array:
    """Kept for a run and its companion, since touching fresh memory takes longer than the arithmetic."""
    return np.empty((2, _MEMORY, length), np.float32)


def accelerated(
    correction: Callable[[Array], Array],
    guess: Array,
    weights: Array,
    comm: Comm,
    tolerance: Callable[[float], float],
    most_iterations: int,
) -> Iterated:
    """Iterate until the weighted correction's norm is below the `tolerance` that its first norm gives."""
    x, used = guess, 0
    # Orthonormal changes of the weighted correction, and the weighted changes of x − correction that go with
    # them. They are measured in the first correction's size, so single precision is ample.
    basis, moves = _workspace(len(x))
    last: tuple[Array, Array] | None = None
    for iteration in range(1, most_iterations + 1):
        step = correction(x)
        exact, moved = weights * step, x - step
        size = comm.allreduce(exact @ exact) ** 0.5
        if last is None:
            first, wanted = size, tolerance(size)
        if not size <= _DIVERGED * first or not np.isfinite(size):
            break
        if size <= wanted:
            return Iterated(moved, iteration)
        if last is None:
            scaled, unscaled = weights / first, first / weights
        weighted = _single(exact / first)
        if last is not None:
            used %= _MEMORY
            change = weighted - last[0]
            overlaps = comm.allreduce(basis[:used] @ change)
            change -= overlaps @ basis[:used]
            if (length := comm.allreduce(float(change @ change)) ** 0.5) > 1e-5 * size / first:
                move = _single((moved - last[1]) * scaled) - overlaps @ moves[:used]
                basis[used], moves[used], used = change / length, move / length, used + 1
        shares = comm.allreduce(basis[:used] @ weighted)
        x, last = moved - (shares @ moves[:used]) * unscaled, (weighted, moved)
        if size**2 - first**2 * float(shares @ shares) <= wanted**2 and size <= _TRUSTED * wanted:
            return Iterated(x, iteration)
    return Iterated(None, iteration)


def _single(values: Array) -> Array:
    """In single precision. Adding and subtracting flushes what is tiny, since denormal numbers are slow."""
    single = values.astype(np.float32)
    single += 1e-9
    single -= 1e-9
    return single
