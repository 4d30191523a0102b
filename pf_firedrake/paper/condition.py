"""The condition numbers of a symmetric positive matrix, on any number of ranks."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc
from scipy.linalg import eigh_tridiagonal

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm

Operator = Callable[[Array], Array]

# An eigenvalue lies at most this far from the estimate, in relative terms.
_TOLERANCE = 1e-4
_MOST_STEPS = 3000


def condition_numbers(matrix: PETSc.Mat, solve: Operator, comm: Comm) -> dict[str, float]:
    """λ_max / λ_min of the matrix K, and of D^(-1/2) K D^(-1/2), where D is its diagonal.

    `solve` applies K⁻¹ to this rank's entries. λ_min is found from the inverse, since the weight makes it so
    small that it would be lost in the rounding of λ_max.
    """
    vector, product = matrix.createVecs()

    def multiply(values: Array) -> Array:
        vector.array_w[:] = values
        matrix.mult(vector, product)
        return np.array(product.array_r)

    def condition(scales: Array) -> float:
        start = np.random.default_rng(comm.rank).standard_normal(len(scales))
        largest = _largest_eigenvalue(lambda x: multiply(x / scales) / scales, start, comm)
        return largest * _largest_eigenvalue(lambda x: scales * solve(scales * x), start, comm)

    roots = np.sqrt(matrix.getDiagonal().array_r)
    return {"condition": condition(np.ones(len(roots))), "condition_scaled": condition(roots)}


def _largest_eigenvalue(operator: Operator, start: Array, comm: Comm) -> float:
    """By the Lanczos recurrence, whose extreme eigenvalues converge without reorthogonalisation."""
    previous, current = np.zeros(len(start)), start / np.sqrt(comm.allreduce(start @ start))
    diagonal, beside = [], [0.0]
    for step in range(_MOST_STEPS):
        following = operator(current) - beside[-1] * previous
        diagonal.append(comm.allreduce(following @ current))
        following -= diagonal[-1] * current
        beside.append(np.sqrt(comm.allreduce(following @ following)))
        (value,), vectors = eigh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=(step, step))
        # Rank 0 decides, as the ranks must stop together.
        if comm.bcast(beside[-1] * abs(vectors[-1, 0]) <= _TOLERANCE * value):
            return float(value)
        previous, current = current, following / beside[-1]
    raise PhaseFieldError(f"the condition number did not converge in {_MOST_STEPS} steps of Lanczos's method")
