"""The data of an equation as coefficients on a band, scaled so that the matrix has entries near 1.

PETSc has absolute thresholds for pivots, which data of size 1e-12 would fall under.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_firedrake.band.band import Band
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method import stabilisation
from pf_firedrake.method.spacing import too_coarse
from pf_firedrake.solvers.coefficients import Coefficient, Operator
from pf_firedrake.support.arrays import Array, least_eigenvalues, mean_eigenvalues
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

_MOST_CONTRAST = 1e13
# The least eigenvalue across the band is 15/ε² for a unit diffusion, and about 2/ε² for the stabilisation.
_BY_DIFFUSION, _BY_STABILISATION = 10, 1.3


@dataclass(frozen=True)
class ExtendedData:
    """The operator and the source on a band, and the range of their coefficients."""

    operator: Operator
    source: Coefficient
    most_diffusion: float
    least_reaction: float
    contrast: float
    # What the data was divided by.
    unit: float
    # No mode that varies across the band has an eigenvalue below this.
    ceiling: float


def extend_data(band: Band, equation: Equation, highest: float = 0) -> ExtendedData:
    """The stabilisation keeps the modes that vary across the band above the eigenvalue `highest`."""
    comm, dim = band.comm, band.surface.dim
    with collectively(comm):
        A, a0, f = (at(band.feet) for at in (equation.diffusion_at, equation.reaction_at, equation.source_at))
        if A.ndim > 1 and band.settings.regime.refuses_indefinite_interpolant:
            _require_positive_interpolant(band, A)
    alpha = mean_eigenvalues(A)
    stiffness = stabilisation.stiffness(alpha, a0, 0, band.spacing * band.scales, band.degree)
    widths = band.epsilon * band.scales
    stiffness = np.maximum(stiffness, (highest - a0) * widths**2) if highest else stiffness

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

    def scaled(values: Array, constant: bool) -> Array | float:
        return most(values) / unit if constant else values / unit

    strength = stabilisation.strength(stiffness, widths)

    def exact(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda points: function(points) / unit

    constant_strength = constant_A and constant_a0 and not band.is_graded
    operator = Operator(
        Coefficient(
            scaled(A, constant_A), "logarithm" if A.ndim == 1 else "none", exact(equation.diffusion_at)
        ),
        Coefficient(scaled(a0, constant_a0), "clip", exact(equation.reaction_at)),
        Coefficient(scaled(strength, constant_strength), "logarithm"),
    )
    constant_f = equation.source is not None and equation.source.constant is not None
    by_stabilisation = _BY_STABILISATION * band.settings.scheme.is_high_order
    return ExtendedData(
        operator,
        source=Coefficient(scaled(f, constant_f), exact=exact(equation.source_at)),
        most_diffusion=most(alpha) / unit,
        least_reaction=-most(-a0) / unit,
        contrast=contrast,
        unit=unit,
        ceiling=-most(-a0 - (_BY_DIFFUSION * alpha + by_stabilisation * stiffness) / widths**2),
    )


def _require_positive_interpolant(band: Band, A: Array) -> None:
    """Look at the quadrature points of the cells on the surface where the least eigenvalue changes much."""
    nodes = band.nodes.of_cells
    least = least_eigenvalues(A)[nodes]
    on_surface = np.abs(band.heights)[nodes].min(axis=1) < 0.5 * band.epsilon
    suspects = nodes[on_surface & (least.max(axis=1) > 3 * least.min(axis=1))][:10_000]
    basis = band.nodes.basis.tabulate(band.rule.points[:, 1:])
    indefinite = (np.linalg.eigvalsh(np.einsum("nq,cnij->cqij", basis, A[suspects]))[..., 0] <= 0).any(axis=1)
    if indefinite.any():
        cause = (
            "the diffusion changes so fast that its interpolant is not positive (smooth it, or use degree 1)"
        )
        raise too_coarse(band.surface, band.settings, cause, band.feet[suspects[indefinite][:, 0]])
