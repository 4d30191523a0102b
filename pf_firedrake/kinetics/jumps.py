"""Jumps in position, such as that of `(z > 0.8)`: where they lie, and the smooth steps that stand for them.

At the nodes a jump would seem to lie anywhere between two of them, which is an error of first order. A smooth
step that the nodes resolve errs by the square of its width, or by its fourth power.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_firedrake.equation.search import COARSEST
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.kinetics.algebra import POSITION, Algebra
from pf_firedrake.support.arrays import Array, dot, norm, tangential
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.projection import distances_and_normals, largest_curvatures
from pf_firedrake.surfaces.surface import Surface

# A nonlinear function of so many steps is blended from its values on either side of each.
_MOST_BLENDED = 4
_LINEAR = ("add", "subtract", "negative")
# A jump is straight at some distance if its switch departs from linear by less than this share there.
_STRAIGHT = 0.25


class Smoothing(NamedTuple):
    """How the steps of some formulas are smoothed."""

    # The standard deviation of the kernel. At 0 nothing is smoothed.
    width: float = 0
    # A kernel of fourth order overshoots by 3.5%. That is harmless only if diffusion soon evens it out.
    is_fourth_order: bool = False

    def widened(self) -> "Smoothing":
        """That of the companion, which errs about four times as much."""
        return self._replace(width=self.width * (2**0.5 if self.is_fourth_order else 2))


def switches(algebra: Algebra, roots: Sequence[int]) -> list[int]:
    """The functions of position, and perhaps of t, at whose zeros these formulas jump."""
    steps = _steps(algebra, algebra.with_integrands(roots))
    return list(dict.fromkeys(algebra.graph.nodes[step].operands[0] for step in steps))


def _steps(algebra: Algebra, roots: Sequence[int]) -> list[int]:
    """The innermost ones, whose own switches do not jump in position."""
    graph, steps, jumping = algebra.graph, [], set[int]()
    for node in graph.needed_for(roots):
        operation, operands, _ = graph.nodes[node]
        if jumping.intersection(operands):
            jumping.add(node)
        elif operation in ("step", "sign") and algebra.is_data(node) and algebra.variables(node) & POSITION:
            jumping.add(node)
            steps.append(node)
    return steps


def smoothed(algebra: Algebra, root: int, smoothing: Smoothing) -> int:
    """The formula with its jumps smoothed, inside its integrals too."""
    if not smoothing.width:
        return root
    graph, integrals = algebra.graph, {}
    for variable in algebra.variables(root):
        if variable >= algebra.first_integral:
            over, integrand = algebra.integral_of(variable)
            integrals[graph.coordinate(variable)] = algebra.integral(
                over, smoothed(algebra, integrand, smoothing)
            )
    return _blended(algebra, algebra.substituted(root, integrals, in_integrals=False), smoothing)


def _blended(algebra: Algebra, root: int, smoothing: Smoothing) -> int:
    """F(step) becomes H F(1) + (1 − H) F(0). Putting H inside a nonlinear F would move the jump."""
    graph, all_steps = algebra.graph, _steps(algebra, [root])
    steps: dict[int, frozenset[int]] = {}
    new: dict[int, int] = {}
    for node in graph.needed_for([root]):
        operation, operands, _ = graph.nodes[node]
        inner = [steps[operand] for operand in operands]
        steps[node] = frozenset([node] if node in all_steps else []).union(*inner)
        is_linear = (
            operation in _LINEAR
            or (operation == "multiply" and inner[0].isdisjoint(inner[1]))
            or (operation == "divide" and not inner[1])
        )
        if node in all_steps:
            H = _smooth_step(algebra, operands[0], smoothing)
            new[node] = (
                H if operation == "step" else graph.apply("subtract", graph.apply("add", H, H), algebra.one)
            )
        elif is_linear or not 0 < len(steps[node]) <= _MOST_BLENDED:
            new[node] = algebra.rebuilt(node, [new[operand] for operand in operands])
        else:
            step = min(steps[node])
            sides = algebra.one, algebra.zero if graph.nodes[step].operation == "step" else graph.constant(-1)
            above, below = (
                _blended(algebra, algebra.substituted(node, {step: side}, False), smoothing) for side in sides
            )
            new[node] = _mixed(
                algebra, _smooth_step(algebra, graph.nodes[step].operands[0], smoothing), above, below
            )
    return new[root]


def _mixed(algebra: Algebra, H: int, above: int, below: int) -> int:
    """H times one and 1 − H times the other. Beyond the jump one may be undefined, as in (x > 0) log(x)."""
    graph = algebra.graph

    def defined_or(node: int, other: int) -> int:
        if graph.value(node) is not None:
            return node
        is_finite = graph.apply("at_most", graph.apply("abs", node), graph.constant(np.finfo(float).max))
        return graph.apply("where", is_finite, node, other)

    above, below = defined_or(above, below), defined_or(below, above)
    return algebra.sum(
        [algebra.product(H, above), algebra.product(algebra.difference(algebra.one, H), below)]
    )


def _smooth_step(algebra: Algebra, switch: int, smoothing: Smoothing) -> int:
    """A function of s, the distance to the jump in widths. It is close to the normal distribution's."""
    apply, number = algebra.graph.apply, algebra.graph.constant
    slopes = algebra.gradient(switch)
    length = algebra.product(number(smoothing.width), apply("sqrt", algebra.dot(slopes, slopes)))
    # The tiny numbers keep the step 0 where the switch is 0 on a whole region.
    s = apply("divide", apply("subtract", switch, number(1e-290)), apply("add", length, number(1e-300)))
    s = apply("max", apply("min", s, number(10)), number(-10))

    def cubic(first: float, third: float) -> int:
        return apply(
            "multiply", s, apply("add", number(first), apply("multiply", number(third), apply("square", s)))
        )

    odd = apply("tanh", cubic(0.8, 0.036))
    if smoothing.is_fourth_order:
        # H + s H′/2 has a kernel with no second moment, whatever H is.
        bell = apply("subtract", algebra.one, apply("square", odd))
        odd = apply("add", odd, apply("multiply", bell, cubic(0.8 / 2, 3 * 0.036 / 2)))
    return apply("multiply", number(0.5), apply("add", algebra.one, odd))


class Located(NamedTuple):
    """Points along some jumps, at most a `side` apart."""

    points: Array
    side: float
    # The greatest sine of the angle at which a jump crosses the surface. A step that is smoothed in space is
    # wider along the surface by one over that sine.
    steepness: float


def located(
    surface: Surface, formulas: Sequence[Formula], wanted: float, most_cubes: float, most_bend: float
) -> Located:
    """Cover the zeros of these switches with cubes of the `wanted` side, as far as so many cubes allow.

    The cubes become smaller still while most of a jump is bent, as round a tiny disc or a thin stripe. The
    surface's own curvature may bend a switch by the share `most_bend` within a side.
    """
    levels = max(np.floor(np.log2(COARSEST * surface.size / wanted)), 0)
    cover = Cover.of(surface, min(wanted * 2**levels, COARSEST * surface.size))
    while True:
        crossed, is_curved = crossed_cubes(formulas, cover.centres, cover.side)
        is_last = not 0 < 2 * crossed.sum() <= most_cubes or cover.side < 1e-7 * surface.size
        if is_last or (cover.side < 1.01 * wanted and not is_curved):
            points = surface.onto(cover.centres[crossed])
            points = points[np.isfinite(points).all(axis=1)]
            steepness, bend = _along_surface(surface, formulas, points, cover.side)
            if is_last or bend < most_bend:
                return Located(points, cover.side, steepness)
        cover = cover.halved(np.flatnonzero(crossed))[0]


def _along_surface(
    surface: Surface, formulas: Sequence[Formula], points: Array, side: float
) -> tuple[float, float]:
    """The steepness, and how far from linear a switch is within a side. That of a cap z > 0.99 is far."""
    if surface.is_polyhedron or not len(points):
        return 1, 0
    normals = distances_and_normals(surface.level_set, points)[1]
    curvatures, steepness, bend = largest_curvatures(surface.level_set, points), 0.0, 0.0
    for formula in formulas:
        values, slopes = formula.values_and_gradients(points)
        lengths, along = norm(slopes), norm(tangential(slopes, normals))
        # The switch's second derivative along the surface, from the surface's own bend.
        bends = np.abs(dot(slopes, normals)) * curvatures
        if (is_near := np.abs(values) < side * (along + side * bends)).any():
            steepness = max(steepness, float(((along + side * bends / 2) / lengths)[is_near].max()))
            bend = max(bend, float(np.median((side * bends / 2 / (along + 1e-300))[is_near])))
    return min(steepness, 1) or 1, bend


def crossed_cubes(formulas: Sequence[Formula], centres: Array, side: float) -> tuple[Array, bool]:
    """Marks of the cubes that may hold a zero of these switches, and whether some jump bends within most."""
    crossed, is_curved = np.zeros(len(centres), bool), False
    for formula in formulas:
        low, high, _ = formula.bounds(centres, side / 2)
        values, slopes = formula.values_and_gradients(centres)
        reach = np.nan_to_num(norm(slopes)) * side * bool(formula.data)
        marks = (low - reach <= 0) & (high + reach > 0)
        is_curved |= marks.any() and _is_bent(formula, centres[marks], values[marks], slopes[marks], side)
        crossed |= marks
    return crossed, is_curved


def _is_bent(formula: Formula, points: Array, values: Array, slopes: Array, distance: float) -> bool:
    steps = distance * np.concatenate([np.eye(formula.dim), -np.eye(formula.dim)])
    misses = [np.abs(formula.values(points + step) - values - dot(slopes, step)) for step in steps]
    return bool(np.mean(np.max(misses, axis=0) > _STRAIGHT * distance * norm(slopes)) > 0.5)
