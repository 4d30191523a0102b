"""The data of an equation as coefficients on a band: each node takes the value at its foot."""

from collections.abc import Callable

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.band.rough_data import rough_cells
from pf_firedrake.discretisation.coefficients import Coefficient, DiscreteData, Operator
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method import stabilisation
from pf_firedrake.method.schemes.corrected import length_scale
from pf_firedrake.method.spacing import too_coarse
from pf_firedrake.support.arrays import Array, least_eigenvalues, mean_eigenvalues
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

# The solver does not converge if the operator's strength varies over the surface by more than this ratio.
_MOST_CONTRAST = 1e13
# A band with fewer dofs counts as small, which may make the solver go further (see `Regime`).
_SMALL_DOFS = 20_000
# The band has spurious modes, which vary along the fibres. Their least eigenvalue is 15/ε² for a unit
# diffusion, and about 2/ε² for the stabilisation. These smaller factors give the `ceiling`, below which there
# is no such mode.
_BY_DIFFUSION, _BY_STABILISATION = 10, 1.3


def extend_data(band: MappedBand, equation: Equation, highest_eigenvalue: float = 0) -> DiscreteData:
    """Evaluate A, a0 and f at the feet of the nodes, and add the stabilisation.

    All coefficients are divided by one `unit`, so that the matrix's entries are about 1 or less in any units.
    For an eigenproblem, the stabilisation is raised until the spurious modes, which vary across the band, lie
    above `highest_eigenvalue`.
    """
    comm, dim = band.comm, band.surface.dim
    with collectively(comm):
        A, a0, f = (at(band.feet) for at in (equation.diffusion_at, equation.reaction_at, equation.source_at))
        if A.ndim > 1 and band.settings.regime.refuses_indefinite_interpolant:
            _require_positive_interpolant(band, A)
    alpha = mean_eigenvalues(A)
    stiffness = stabilisation.stiffness(
        alpha, a0, 0, band.settings.spacing * band.cells.node_scales, band.degree
    )
    widths = band.settings.epsilon * band.cells.node_scales
    if highest_eigenvalue:
        stiffness = np.maximum(stiffness, (highest_eigenvalue - a0) * widths**2)

    def most(values: Array) -> float:
        return float(max(comm.allgather(values.max(initial=-np.inf))))

    if (contrast := most(stiffness) * most(1 / stiffness)) > _MOST_CONTRAST:
        raise PhaseFieldError(
            f"the diffusion and the reaction vary by {np.log10(contrast):.0f} orders of magnitude "
            f"over the surface, and the solver cannot converge beyond "
            f"{np.log10(_MOST_CONTRAST):.0f}; bound them"
        )
    unit = most(stiffness) * band.settings.spacing ** (dim - 3)
    constant_A, constant_a0 = equation.diffusion.constant is not None, equation.reaction.constant is not None

    def scaled(values: Array, constant: bool) -> Array | float:
        return most(values) / unit if constant else values / unit

    strength = stabilisation.strength(stiffness, widths)

    def exact(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda points: function(points) / unit

    constant_strength = constant_A and constant_a0 and not band.cells.is_graded
    operator = Operator(
        Coefficient(
            scaled(A, constant_A), "logarithm" if A.ndim == 1 else "none", exact(equation.diffusion_at)
        ),
        Coefficient(scaled(a0, constant_a0), "clip", exact(equation.reaction_at)),
        Coefficient(scaled(strength, constant_strength), "logarithm"),
    )
    constant_f = equation.source is not None and equation.source.constant is not None
    by_stabilisation = _BY_STABILISATION * band.settings.scheme.is_high_order
    source = Coefficient(scaled(f, constant_f), exact=exact(equation.source_at))
    return DiscreteData(
        operator,
        source,
        rough=rough_cells(band, [source, operator.reaction, operator.diffusion], equation),
        most_diffusion=most(alpha) / unit,
        least_reaction=-most(-a0) / unit,
        solver_reduction=_solver_share(band) * expected_gain(band) / contrast**0.5,
        unit=unit,
        slowdown=_slowdown(band),
        ceiling=-most(-a0 - (_BY_DIFFUSION * alpha + by_stabilisation * stiffness) / widths**2),
    )


def stabilisation_for(
    band: MappedBand, diffusion: Array | float, reaction: float, speed: Array | float = 0
) -> Coefficient:
    """`Discretisation.stabilisation`. The diffusion may be 0 in places."""
    scales = band.cells.node_scales if band.cells.is_graded else 1.0
    stiffness = stabilisation.stiffness(
        diffusion, reaction, speed, band.settings.spacing * scales, band.degree
    )
    strength = stabilisation.strength(stiffness, band.settings.epsilon * scales)
    return Coefficient(strength, "clip") if np.ndim(strength) else Coefficient(float(strength))


def expected_gain(band: MappedBand) -> float:
    """Roughly the ratio of the band's L2 error to the energy error of P1 on the same cells.

    It sets how far the iterative solver must reduce the error.
    """
    resolution = min(band.settings.spacing / length_scale(band.stretched, band.degree), 1)
    return float(min((0.25 * resolution) ** band.degree, band.settings.accuracy))


def _slowdown(band: MappedBand) -> float:
    """The mean stretch of areas, which is about the root of the anisotropy that multigrid meets."""
    if band.map.areas is None:
        return 1
    return float(band.nodes.total / band.comm.allreduce(band.map.areas[: band.nodes.owned].sum()))


def _solver_share(band: MappedBand) -> float:
    regime = band.settings.regime
    if band.end is not None:
        return regime.solver_share_if_open
    return regime.solver_share_if_small if band.nodes.total < _SMALL_DOFS else regime.solver_share


def _require_positive_interpolant(band: MappedBand, A: Array) -> None:
    """Refuse a matrix A whose interpolant is not positive definite at some quadrature point.

    Only cells near the surface are checked, and of those only the ones across which the least eigenvalue
    changes by a factor of over three.
    """
    nodes = band.nodes.of_cells
    least = least_eigenvalues(A)[nodes]
    on_surface = np.abs(band.map.heights)[nodes].min(axis=1) < 0.5 * band.settings.epsilon
    suspects = nodes[on_surface & (least.max(axis=1) > 3 * least.min(axis=1))][:10_000]
    basis = band.nodes.basis.tabulate(band.rule.points[:, 1:])
    indefinite = (np.linalg.eigvalsh(np.einsum("nq,cnij->cqij", basis, A[suspects]))[..., 0] <= 0).any(axis=1)
    if indefinite.any():
        cause = (
            "the diffusion changes so fast that its interpolant is not positive (smooth it, or use degree 1)"
        )
        raise too_coarse(band.surface, band.settings, cause, band.feet[suspects[indefinite][:, 0]])
