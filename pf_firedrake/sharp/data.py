"""The data of an equation as coefficients on triangles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_firedrake.discretisation.coefficients import Coefficient, DiscreteData, Operator
from pf_firedrake.equation.equation import Equation
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.moments import Moments, integrated
from pf_firedrake.support.arrays import Array, mean_eigenvalues
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively

# Beyond this ratio between the strongest and the weakest diffusion, rounding swamps the weak part.
_MOST_CONTRAST = 1e13


@dataclass(frozen=True, kw_only=True)
class Integrated(Coefficient):
    """A coefficient with its moments. Its `values` at the nodes are only the means of cells beside them."""

    moments: Moments
    # For a source that is derived in weak form, the moments of A ∇u. The load then has ∫ A ∇u · ∇v too.
    flux: Moments | None = None


def moments_of(coefficient: Coefficient) -> Moments:
    assert isinstance(coefficient, Integrated)
    return coefficient.moments


def cellwise(values: Array) -> Moments:
    """The moments of a function that is constant on each cell."""
    return Moments(values[:, None, None], np.zeros(len(values)), np.zeros(len(values)), np.abs(values))


def discretise(cells: SharpCells, equation: Equation, highest_eigenvalue: float = 0) -> DiscreteData:
    """The moments of A, a0 and f. Triangles have no modes that the surface lacks, and so no ceiling."""
    comm, samples = cells.comm, cells.surface.samples
    with collectively(comm):
        reactions = equation.reaction_at(samples) * cells.surface.estimated_area / len(cells.mesh)
        unit = float((mean_eigenvalues(equation.diffusion_at(samples)) + reactions).max())

    def scaled(function: Callable[[Array], Array], is_relative: bool = False) -> Moments:
        return integrated(cells, lambda points: function(points) / unit, is_relative)

    def coefficient(
        function: Callable[[Array], Array],
        is_constant: bool,
        is_relative: bool = False,
        flux: Moments | None = None,
    ) -> Integrated:
        if is_constant:
            value = float(function(samples[:1])[0] / unit)
            return Integrated(value, moments=cellwise(np.full(len(cells.areas), value)))
        moments = scaled(function, is_relative)
        means = cell_means(moments)
        at_nodes = np.empty((cells.nodes.count, *means.shape[1:]))
        at_nodes[cells.nodes.of_cells] = means[:, None]
        return Integrated(at_nodes, exact=lambda points: function(points) / unit, moments=moments, flux=flux)

    def most(values: Array) -> float:
        return float(max(comm.allgather(values.max(initial=-np.inf))))

    A = coefficient(equation.diffusion_at, equation.diffusion.constant is not None, is_relative=True)
    a0 = coefficient(equation.reaction_at, equation.reaction.constant is not None)
    flux = scaled(equation.exact_flux_at) if equation.is_weak else None
    f = coefficient(
        equation.source_at, equation.source is not None and equation.source.constant is not None, flux=flux
    )
    alpha = mean_eigenvalues(cell_means(A.moments))
    if (contrast := most(alpha) * most(1 / alpha)) > _MOST_CONTRAST:
        raise PhaseFieldError(
            f"the diffusion varies by {np.log10(contrast):.0f} orders of magnitude over the surface, and "
            f"rounding swamps the solution beyond {np.log10(_MOST_CONTRAST):.0f}; bound it"
        )
    return DiscreteData(
        Operator(A, a0),
        f,
        rough=(A.moments.doubts + a0.moments.doubts + f.moments.doubts) > 0,
        unit=unit,
        most_diffusion=most(alpha),
        least_reaction=-most(-a0.moments.least),
        solver_reduction=0,
        ceiling=np.inf,
    )


def cell_means(moments: Moments) -> Array:
    """A scalar or a matrix for each cell."""
    means = moments.values[..., 0]
    return means[:, 0] if means.shape[1] == 1 else means.reshape(-1, 3, 3)
