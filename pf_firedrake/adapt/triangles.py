"""Makes finer elements on a mesh's triangles: of a higher degree, or on triangles that are bisected.

A higher degree is the cheaper way wherever the solution is smooth. It gains little at a corner, at a jump or
at a narrow peak, so those get smaller triangles.
"""

from math import factorial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from pf_firedrake.adapt.first_guess import Guess, limits_from_data
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.equation.equation import Equation
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.elements import SharpElements, companion_degree
from pf_firedrake.sharp.indicators import corner_exponents, saturation
from pf_firedrake.sharp.size import require_room, size_of
from pf_firedrake.sharp.subdivision import bisected_to, within_sizing
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import TooCoarse, TooLarge
from pf_firedrake.support.parallel import total_megabytes
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# As shares of the surface's size. On longer edges, two degrees can agree by symmetry and both be wrong. On
# shorter ones, the rounding of the vertices shows.
_LONGEST, _SHORTEST = 0.2, 1e-10
# A narrow feature asks for a size of cube. A triangle may be this many times as long, since its rule only has
# to see the feature once: it is then quartered for the integral, and bisected if the estimate asks for that.
_OF_CUBE = 3
# Each round aims at this share of the error that is wanted, since its plan is only a prediction.
_AIM = 0.6
# A round multiplies the triangles by at most this, or adds so many. Then it measures the error again.
_MOST_GROWTH, _FEW = 4, 2000
# Above so many triangles, linear elements are tried first.
_MANY = 150_000
# The first degree is 2, and one more for each of these that the relative tolerance is below.
_TIGHT = (3e-5, 1e-6, 1e-8)


def by_triangle(cells: SharpCells, fast: Array, slow: Array) -> LocalErrors:
    """Each cell's parts of the error: one that falls at the elements' order, and one like its diameter."""
    mesh = cells.mesh
    fast, slow = cells.on_all_triangles(fast), cells.on_all_triangles(slow)
    return LocalErrors(mesh.centroids, mesh.areas, mesh.diameters, np.zeros(len(mesh)), fast, slow, 0.0)


class _Plan(NamedTuple):
    """Elements, and the two parts of the error that each triangle is expected to have."""

    mesh: Triangulation
    degree: int
    fast: Array
    slow: Array

    @property
    def error(self) -> float:
        return float(self.fast.sum() + self.slow.sum())


class TriangleRefinement:
    """The `Refinement` of the sharp scheme. All ranks make the same plans."""

    def __init__(self, surface: Polyhedron, equation: Equation, degree: int | None, guess: Guess) -> None:
        self._surface, self._equation, self._comm, self._guess = surface, equation, MPI.COMM_WORLD, guess
        self._highest_degree = degree or DEFAULT_SCHEME.max_degree
        limits, longest = limits_from_data(surface, equation, guess), _LONGEST * surface.size
        self.narrowest_place = limits.points[limits.sizes.argmin()] if len(limits.sizes) else None
        self._mesh = within_sizing(
            surface.triangulation, Sizing(longest, 1, limits.points, _OF_CUBE * limits.sizes)
        )
        tightness = sum(guess.of_variation < bound for bound in _TIGHT)
        count = len(self._mesh)
        self._degree = int(degree or 2 + tightness + (count < _FEW) - (count > _MANY))
        # For each round that fell short: its dofs, roughly, and its error over the one wanted.
        self._history: list[tuple[float, float]] = []

    def build(self) -> SharpElements:
        if self._guess.wave_number and not self._history:
            self._resolve_waves()
        self._require_progress()
        require_room(len(self._mesh), companion_degree(self._mesh, self._degree), self._comm)
        return SharpElements(self._surface, self._mesh, self._degree, self._comm, self._guess.of_variation)

    def refine(self, shortfall: Shortfall) -> bool:
        errors, before = shortfall.by_patch, (len(self._mesh), self._degree)
        assert errors is not None
        self._history.append((len(self._mesh) * self._degree**2 / 2, shortfall.error / shortfall.wanted))
        scale = shortfall.error / errors.total
        plan = _Plan(self._mesh, self._degree, scale * errors.pollution, scale * errors.data)
        self._mesh, self._degree, *_ = self._cheapest(plan, _AIM * shortfall.wanted)
        return (len(self._mesh), self._degree) != before

    def refine_where_refused(self, refusal: TooCoarse) -> None:
        mesh = self._mesh
        # A refusal may judge a point by the triangle that holds it, or by that with the nearest centroid.
        beside = mesh.nearest(refusal.points)[0], point_tree(mesh.centroids, True).query(refusal.points)[1]
        factors = np.ones(len(mesh))
        for triangles in beside:
            np.minimum.at(factors, triangles, refusal.factors)
        self._mesh = bisected_to(mesh, mesh.diameters * np.maximum(factors, 1 / _MOST_GROWTH))

    def _resolve_waves(self) -> None:
        """Refine, before any solve, until a plane wave of the highest mode's length would pass."""
        wave_number, wanted = self._guess.wave_number, self._guess.of_variation
        while (errors := _errors_of_wave(self._mesh, self._degree, wave_number)).sum() > wanted:
            mesh, degree = self._mesh, self._degree
            require_room(len(mesh), degree + 1, self._comm)
            # Either step about doubles the dofs, and bisection then divides the error by 2^degree.
            gain = errors.sum() / _errors_of_wave(mesh, degree + 1, wave_number).sum()
            if degree < self._highest_degree and min(gain, errors.sum() / wanted) > 2**degree:
                self._degree += 1
            else:
                plan = _Plan(mesh, degree, errors, np.zeros(len(mesh)))
                self._mesh = self._bisected(plan, _AIM * wanted, 2 * len(mesh)).mesh

    def _cheapest(self, plan: _Plan, aim: float) -> _Plan:
        """Bisect, or else raise the degree and then bisect, whichever needs fewer dofs."""
        most = max(_MOST_GROWTH * len(plan.mesh), len(plan.mesh) + _FEW)
        bisected, cost_of_degree = (
            self._bisected(plan, aim, most),
            ((plan.degree + 2) / (plan.degree + 1)) ** 2,
        )
        if (
            plan.degree >= self._highest_degree
            or len(bisected.mesh) < cost_of_degree * len(plan.mesh)
            or plan.slow.sum() > plan.fast.sum()
        ):
            return bisected
        exponents = corner_exponents(plan.mesh, self._surface, self._equation)[plan.mesh.triangles].min(
            axis=1
        )
        raised = _Plan(
            plan.mesh,
            plan.degree + 1,
            plan.fast * saturation(plan.degree, plan.degree + 1, exponents),
            plan.slow,
        )
        raised = self._bisected(raised, aim, most / cost_of_degree)
        is_cheaper = cost_of_degree * len(raised.mesh) < len(bisected.mesh)
        return raised if is_cheaper or bisected.error > aim else bisected

    def _bisected(self, plan: _Plan, aim: float, most: float) -> _Plan:
        """Bisect the triangles with the largest errors, again and again, until the expected error is met."""
        order = 2 * plan.degree if self._guess.wave_number else plan.degree + 1
        exponents = corner_exponents(plan.mesh, self._surface, self._equation)
        # At a whole exponent, the solution is smooth after all. Near one, its singular part is weak.
        exponents[(np.abs(exponents - exponents.round()) < 0.15) | (2 * exponents >= order)] = np.inf
        for _ in range(12):
            mesh, errors = plan.mesh, plan.fast + plan.slow
            errors[mesh.diameters < _SHORTEST * self._surface.size] = 0
            if plan.error <= aim or len(mesh) >= most or not errors.any():
                break
            ranked = np.argsort(-errors, kind="stable")
            share = min(0.7 * errors.sum(), 1.5 * (plan.error - aim) + 0.1 * aim)
            marks = np.zeros(len(mesh), bool)
            marks[ranked[: np.searchsorted(np.cumsum(errors[ranked]), share) + 1]] = True
            finer, parents = mesh.bisected(marks)
            parts, ratios = finer.areas / mesh.areas[parents], finer.diameters / mesh.diameters[parents]
            exponents = np.pad(exponents, (0, len(finer.vertices) - len(exponents)), constant_values=np.inf)
            alpha = exponents[finer.triangles].min(axis=1)
            # At a corner, the error stays in the pieces that touch it, and falls only like h^(2α).
            at_corner = np.isfinite(alpha)
            touching = np.bincount(parents, at_corner)[parents]
            fast = parts * ratios**order
            fast[at_corner] = parts[at_corner] ** alpha[at_corner] / touching[at_corner]
            plan = _Plan(finer, plan.degree, plan.fast[parents] * fast, plan.slow[parents] * parts * ratios)
        return plan

    def _require_progress(self) -> None:
        """Refuse early if, at the rate of the last rounds, the tolerance would need far too much memory."""
        if len(self._history) < 4:
            return
        (before, earlier), (dofs, excess) = self._history[-4], self._history[-1]
        if dofs < 100_000 or dofs < 8 * before:
            return
        rate = max(np.log(earlier / excess) / np.log(dofs / before), 0.1)
        needed = dofs * excess ** (1 / rate)
        if size_of(2 * needed / self._degree**2, self._degree + 1).megabytes > 10 * total_megabytes(
            self._comm
        ):
            raise TooLarge(f"at the present rate it would take {needed:.0e} dofs, which no memory here holds")


def _errors_of_wave(mesh: Triangulation, degree: int, wave_number: float) -> Array:
    """Each triangle's part of the relative error of a plane wave's eigenvalue, by the formula for intervals.

    Over all the wave's directions, a triangle acts like an interval of about 3/4 of its longest side.
    """
    constant = (factorial(degree) / factorial(2 * degree)) ** 2 / (2 * degree + 1)
    phases = 0.75 * wave_number * mesh.diameters
    return np.asarray(constant * phases ** (2 * degree) * mesh.areas / mesh.areas.sum())
