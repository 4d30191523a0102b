"""The data of an equation as coefficients on a band, scaled so that the matrix has entries near 1.

PETSc has absolute thresholds for pivots, which data of size 1e-12 would fall under.
"""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.geometry.spacing import too_coarse
from pf_firedrake.method.band import Band
from pf_firedrake.method.nodes import MonomialBasis, nodal_function
from pf_firedrake.parallel import together

_STABILISATION = 0.1
_MOST_CONTRAST = 1e13


@dataclass(frozen=True)
class Coefficients:
    diffusion: Expr
    reaction: Expr
    source: Expr
    stabilisation: Expr
    most_diffusion: float
    least_reaction: float


def extend_data(band: Band, equation: Equation) -> Coefficients:
    comm, dim = band.comm, band.surface.dim
    with together(comm):
        A, a0, f = (at(band.feet) for at in (equation.diffusion_at, equation.reaction_at, equation.source_at))
        if A.ndim > 1:
            _require_positive_interpolant(band, A)
    alpha = A if A.ndim == 1 else np.trace(A, axis1=1, axis2=2) / dim
    stiffness = alpha + a0 * (band.spacing / (2 * band.degree)) ** 2

    def most(values: Array) -> float:
        return float(max(comm.allgather(values.max(initial=-np.inf))))

    if (contrast := most(stiffness) * most(1 / stiffness)) > _MOST_CONTRAST:
        raise PhaseFieldError(
            f"the diffusion and the reaction vary by {np.log10(contrast):.0f} orders of magnitude "
            f"over the surface, and the solver cannot converge beyond "
            f"{np.log10(_MOST_CONTRAST):.0f}; bound them"
        )
    unit = most(stiffness) * band.spacing ** (dim - 3)
    constant_A, constant_a0 = equation.diffusion.constant is not None, equation.reaction.constant is not None

    def positive(values: Array, constant: bool) -> Expr:
        """An interpolant of degree 2 or more can undershoot zero; that of the logarithm cannot."""
        if constant:
            return fd.Constant(most(values) / unit)
        return fd.exp(nodal_function(band.space, np.log(values / unit)))

    return Coefficients(
        diffusion=positive(A, constant_A) if A.ndim == 1 else nodal_function(band.space, A / unit),
        reaction=positive(a0, True)
        if constant_a0
        else fd.max_value(nodal_function(band.space, a0 / unit), 0),
        source=nodal_function(band.space, f / unit),
        stabilisation=positive(_STABILISATION * stiffness / band.epsilon, constant_A and constant_a0),
        most_diffusion=most(alpha) / unit,
        least_reaction=-most(-a0) / unit,
    )


def _require_positive_interpolant(band: Band, A: Array) -> None:
    """Look at the quadrature points of the cells on the surface where the least eigenvalue changes much."""
    nodes = band.space.cell_node_map().values_with_halo
    least = np.linalg.eigvalsh(A)[:, 0][nodes]
    on_surface = np.abs(band.distances)[nodes].min(axis=1) < 0.5 * band.epsilon
    suspects = nodes[on_surface & (least.max(axis=1) > 3 * least.min(axis=1))][:10_000]
    basis = MonomialBasis(band.space).tabulate(band.dS.rule.points[:, 1:])
    indefinite = (np.linalg.eigvalsh(np.einsum("nq,cnij->cqij", basis, A[suspects]))[..., 0] <= 0).any(axis=1)
    if indefinite.any():
        cause = (
            "the diffusion changes so fast that its interpolant is not positive (smooth it, or use degree 1)"
        )
        raise too_coarse(band.surface, band.recipe, cause, band.feet[suspects[indefinite][0, 0]])
