"""Estimates what the fit adds to the error of u, and of each eigenvalue. docs/fit-error.md says more.

fit error² = (C · detail)² + (C · position)² + (C · bends)² + unseen²

- detail: the result's change on a *rival*, a surface with another smoothing, or the mesh itself;
- position: its standard deviation under the displacements that an image's voxels leave open;
- bends: its change when the rims and tips move that are too sharp for the voxels;
- unseen: the result's size, times the share of the data's area that even the rival misses.

All ranks call these functions together. The first rank does the work.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from pf_firedrake.adapt.first_guess import DEFAULT_RELATIVE_TOLERANCE
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.fit_error.contours import Contours, contours_of
from pf_firedrake.fit_error.displacements import at_bends, of_position
from pf_firedrake.fit_error.linear_elements import LinearElements
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.fitting.splitting import refined
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.surface import Surface

# The factors C, which were fitted on the tuning seeds of benchmarks/known_masks.py. That of the bends is by
# dimension.
_DETAIL_OF_U, _DETAIL_OF_EIGENVALUE, _POSITION, _BENDS = 2.0, 1.6, 2.6, {2: 0.5, 3: 2.0}
# One mode can hide its error by chance. So each takes at least this many times the root mean square of the
# relative errors of so many modes around it.
_OF_NEIGHBOURS, _NEIGHBOURS = 0.8, 7
# So many modes are compared at most. A few more are found, so that the last one's cluster is whole.
_MOST_MODES, _SPARE_MODES = 60, 3
# A displacement is scaled down by this and its effect up, which leaves only the first order.
_SMALL = 0.01
# Narrow data may add so many vertices to a contour.
_MORE_VERTICES = 10_000
# With no tolerance, the elements may add this share of the fit's error, and at most this relative error.
_SHARE_OF_ELEMENTS, _LOOSEST = 0.2, 0.01

Result = TypeVar("Result")


class SolutionFit(NamedTuple):
    """The fit's root-mean-square error in u, or None if it is not known, and u's own root mean square."""

    error: float | None = 0.0
    size: float = 0
    warning: str | None = None

    @property
    def relative_tolerance(self) -> float:
        """A relative error of the elements that is well below the fit's."""
        return min(_SHARE_OF_ELEMENTS * self.error / self.size, _LOOSEST) if self.error and self.size else 0


class SpectrumFit(NamedTuple):
    """The fit's errors in the first eigenvalues, or None, and rough values of those eigenvalues."""

    errors: Array | None = np.zeros(1)
    values: Array = np.ones(1)
    warning: str | None = None

    def errors_of(self, values: Array) -> Array:
        """For any number of eigenvalues. Those beyond the ones compared take the last relative errors."""
        if self.errors is None:
            return np.full(len(values), np.nan)
        last = (self.errors[-_NEIGHBOURS:] / self.values[-_NEIGHBOURS:]).max()
        return np.concatenate([self.errors, last * values[len(self.errors) :]])[: len(values)]

    @property
    def default_tolerance(self) -> float:
        """A relative error of the elements well below the fit's in each eigenvalue, or the usual one."""
        if self.errors is None or not (rows := self.errors > 0).any():
            return DEFAULT_RELATIVE_TOLERANCE
        least = (self.errors[rows] / np.maximum(self.values[rows], self.errors[rows])).min()
        return float(np.clip(_SHARE_OF_ELEMENTS * least, DEFAULT_RELATIVE_TOLERANCE, _LOOSEST))


def fit_of_solution(surface: Surface, equation: Equation, comm: Comm) -> SolutionFit:
    """It needs no band, so it is known before the solve."""
    return _shared(SolutionFit, partial(_of_solution, surface, equation), surface, comm)


def fit_of_spectrum(problem: Eigenproblem, comm: Comm) -> SpectrumFit:
    """As `fit_of_solution`."""
    return _shared(SpectrumFit, partial(_of_spectrum, problem), problem.surface, comm)


def _shared(kind: Callable[..., Result], work: Callable[[], Result], surface: Surface, comm: Comm) -> Result:
    def unknown(cause: object) -> Result:
        return kind(None, warning=f"the error of the fit is not known: {cause}")

    if surface.fitted is None:
        return kind()
    if surface.fitted.data is None:
        return unknown("a saved surface does not hold its image or mesh")
    result = None
    with phase("fit error"), collectively(comm):
        if comm.rank == 0:
            try:
                result = work()
            # SciPy's factorisation and its eigensolver raise RuntimeError. The solve itself may yet succeed.
            except (PhaseFieldError, RuntimeError) as cause:
                result = unknown(cause)
    return comm.bcast(result)  # type: ignore[no-any-return]


def _of_solution(surface: Surface, equation: Equation) -> SolutionFit:
    contours = _resolving(surface, equation)
    fit, *rivals = (LinearElements(each, surface, equation) for each in (contours.fit, *contours.rivals))
    u = fit.solution()
    # A point of the rival takes its value from the closest point of the fit, as a user's point would.
    detail = max(
        each.rms(each.solution() - fit.contour.interpolation(each.contour.vertices) @ u) for each in rivals
    )
    moved = _displaced(
        lambda each: fit.rms(each.solution(like=fit) - u) / _SMALL, surface, equation, contours
    )
    return SolutionFit(float(_total(_DETAIL_OF_U * detail, moved, contours.unseen * np.ptp(u))), fit.rms(u))


def _of_spectrum(problem: Eigenproblem) -> SpectrumFit:
    surface, equation = problem.surface, problem.equation
    contours = _resolving(surface, equation)
    fit, *rivals = (LinearElements(each, surface, equation) for each in (contours.fit, *contours.rivals))
    zeros = fit.zeros
    count = zeros + min(max(problem.count - zeros + _NEIGHBOURS // 2, _NEIGHBOURS), _MOST_MODES)
    values, modes = fit.modes(count + _SPARE_MODES)

    def change(displaced: LinearElements) -> Array:
        # Close eigenvalues repel each other, which a derivative of each would miss.
        return np.linalg.eigvalsh(np.diag(values) + displaced.change_of(values, modes) / _SMALL) - values

    moved = _displaced(change, surface, equation, contours)
    detail = np.abs([each.modes(len(values))[0] - values for each in rivals]).max(axis=0)
    errors = _total(_DETAIL_OF_EIGENVALUE * detail, moved, contours.unseen * values)[:count]
    positive = values[zeros:count]
    # A formula has no fit, and should not wait for this import.
    from scipy.ndimage import uniform_filter1d

    around = np.sqrt(np.abs(uniform_filter1d((errors[zeros:] / positive) ** 2, _NEIGHBOURS)))
    errors[zeros:] = np.maximum(errors[zeros:], _OF_NEIGHBOURS * around * positive)
    return SpectrumFit(errors, values[:count] + problem.offset)


def _total(detail: Array | float, squares_of_displaced: Array | float, unseen: Array | float) -> Array:
    total = np.sqrt(detail**2 + squares_of_displaced + unseen**2)
    if not np.isfinite(total).all():
        raise PhaseFieldError("the problem has no solution on a nearby surface")
    return np.asarray(total)


def _displaced(
    change: Callable[[LinearElements], Array | float],
    surface: Surface,
    equation: Equation,
    contours: Contours,
) -> Array | float:
    """The squares of the terms for position and bends, with their factors. A mesh leaves neither open."""
    assert surface.fitted is not None and surface.fitted.data is not None
    data = surface.fitted.data
    if data.voxel_axes is None:
        return 0

    plain = contours_of(surface)
    spread = plain.fit.interpolation(contours.fit.vertices) if contours is not plain else None

    def squared(vectors: Array) -> Array | float:
        vectors = vectors if spread is None else spread @ vectors
        return change(LinearElements(contours.fit.moved(_SMALL * vectors), surface, equation)) ** 2

    variance = np.array([squared(each) for each in of_position(surface, data, plain)]).mean(axis=0)
    return np.asarray(
        _POSITION**2 * variance + _BENDS[surface.dim] ** 2 * squared(at_bends(surface, data, plain.fit))
    )


def _resolving(surface: Surface, equation: Equation) -> Contours:
    """The surface's contours, with smaller facets where the equation's data is narrow."""
    contours, sizing = contours_of(surface), equation.quadrature_sizing
    if not sizing.depth:
        return contours

    def longest(points: Array) -> Array:
        # The data was searched on the surface itself, and the rival lies beside it.
        feet = along_gradient(surface.level_set, points, contours.step)
        return sizing(np.where(np.isfinite(feet), feet, points)) / 3

    plain = contours.fit, *contours.rivals
    fit, *rivals = (refined(each, longest, len(each.vertices) + _MORE_VERTICES) for each in plain)
    return contours._replace(fit=fit, rivals=rivals)
