"""Finds the first time at which a moving surface changes its topology or leaves the box.

A zero set can change its topology only at a *singular point*, where φ = 0 and ∇φ = 0. It can reach a face or
an edge of the box only where φ = 0 and the slopes along that face or edge vanish. So the search halves
*blocks* of space and time, and drops each block in which interval arithmetic shows that φ or one of those
slopes keeps its sign. No event is too brief or too small for that, as it could be for samples.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from pf_firedrake.expressions.formula.derivatives import differentiate
from pf_firedrake.expressions.formula.graph import JUMPING
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.moving.motion import Motion

# A block that is this share of the surface's size wide, and cannot be dropped, holds an event.
_FINEST = 1e-5
# An event's time is found to this share of itself.
_PRECISION = 1e-5
# Each round halves the earliest blocks, which advances the time that is known to be safe, and the smallest
# ones, which soon finds an event even if it happens along a whole ring or sheet.
_EARLIEST, _SMALLEST = 3500, 500
# The search gives up after this many blocks, or after far fewer if it only sharpens the time of an event.
_MOST_BLOCKS, _MOST_AFTER_EVENT = 2_000_000, 250_000
# What is left open after this share of an event's time belongs to that event, and is not another one.
_JUST_BEFORE = 0.99


class Event(NamedTuple):
    t: float
    # The surface is sound at all times before this one, which is just before t.
    sound_until: float
    error: PhaseFieldError


class Outlook(NamedTuple):
    """The first event, if there is one. If the search gave up, it says from what time on it is unsure."""

    event: Event | None
    unsure_from: float | None = None


def first_event(motion: Motion, start: float, end: float) -> Outlook:
    search = _Search(motion, end)
    blocks, found, budget = search.first_blocks(start), None, _MOST_BLOCKS
    while len(blocks) and budget > 0:
        chosen = np.zeros(len(blocks), bool)
        sizes = (blocks[:, :-1, 1] - blocks[:, :-1, 0]) @ np.ones(motion.surface.dim)
        starts = blocks[:, -1, 0]
        if found is not None:
            # Events may go on for a long time, as where two spheres cross. So the time is bisected.
            sizes[starts > (starts.min() + found[-1, 0]) / 2] = np.inf
        for keys, count in (starts, _EARLIEST), (sizes, _SMALLEST):
            chosen[np.argpartition(keys, min(count, len(keys) - 1))[: count + 1]] = True
        halves, events = search.halved(blocks[chosen])
        blocks, budget = np.concatenate([blocks[~chosen], halves]), budget - chosen.sum()
        if len(events):
            found = events[events[:, -1, 0].argmin()]
            blocks[:, -1, 1] = np.minimum(blocks[:, -1, 1], (1 - _PRECISION) * found[-1, 0])
            blocks = blocks[blocks[:, -1, 0] < blocks[:, -1, 1]]
        if found is not None and starts.min() > _JUST_BEFORE * found[-1, 0]:
            budget = min(budget, _MOST_AFTER_EVENT)
    unsure_from = float(blocks[:, -1, 0].min()) if len(blocks) else None
    if found is None:
        return Outlook(None, unsure_from)
    t = float(found[-1, 0])
    if unsure_from is None or unsure_from > _JUST_BEFORE * t:
        return Outlook(Event(t, unsure_from or (1 - _PRECISION) * t, _described(motion, found)))
    return Outlook(Event(t, (1 - _PRECISION) * t, _described(motion, found)), unsure_from)


class _Search:
    """Blocks have the shape (n, dim + 1, 2), with time last. One in a face has no width across it."""

    def __init__(self, motion: Motion, end: float) -> None:
        surface, graph, root = motion.surface, motion.formula.graph, motion.formula.root
        self._surface, self._end = surface, end
        slopes = [differentiate(graph, [root], axis)[0] for axis in range(surface.dim)]
        space = {graph.coordinate(axis) for axis in range(surface.dim)}
        jumps = [
            node
            for node in graph.needed_for([root])
            if graph.nodes[node].operation in JUMPING and space & set(graph.needed_for([node]))
        ]
        self._value = Program(graph, [root], INTERVAL_OPERATIONS)
        self._all = Program(graph, [root, *slopes, *jumps], INTERVAL_OPERATIONS)
        self._slope = float(np.nanmedian(norm(surface.level_set.gradients(surface.samples))))

    def first_blocks(self, start: float) -> Array:
        """The box, its faces, its edges and its corners, for all the time."""
        surface = self._surface
        cuts = np.zeros((surface.dim, 2), bool)
        cuts.flat[[face.number for face in surface.boundary.faces] if surface.boundary else []] = True
        # A surface may touch a face that it does not end on.
        box = surface.box + ~cuts * _FINEST * surface.size * np.array([-1, 1])
        blocks = []
        for sides in product(([0, 1], [0, 0], [1, 1]), repeat=surface.dim):
            are_cuts = [cuts[axis, low] for axis, (low, high) in enumerate(sides) if low == high]
            # The boundary may run along an edge between two cutting faces. The flow checks that it stays.
            if not (len(are_cuts) > 1 and all(are_cuts)):
                times = [start, self._end * (1 + 1e-12)]
                blocks.append([*np.take_along_axis(box, np.array(sides), axis=1), times])
        return np.array(blocks)

    @np.errstate(all="ignore")
    def halved(self, blocks: Array) -> tuple[Array, Array]:
        """The halves of the blocks that may hold an event, and the blocks that are too small to halve."""
        blocks, is_wild = self._suspects(blocks)
        widths, middles = blocks[..., 1] - blocks[..., 0], (blocks[..., 0] + blocks[..., 1]) / 2
        # Halve the time if φ varies more with that than with the position.
        at_middle = blocks.copy()
        at_middle[:, -1] = middles[:, -1:]
        by_time = np.nan_to_num(np.diff(self._over_time(middles[:, :-1], blocks), axis=0)[0])
        by_space = np.diff(_bounds(self._value, at_middle)[0], axis=0)[0]
        widest, sampled = widths[:, :-1].max(axis=1, initial=0), is_wild | ~np.isfinite(by_space)
        spreads = np.diff(self._sampled(at_middle[sampled]), axis=0)[0]
        by_space[sampled] = np.fmax(spreads, self._slope * widest[sampled])
        # At a pole in time that would never end, so there the time only keeps ahead of the space.
        at_pole = by_time > 100 * self._slope * self._surface.size
        briefest = self._end * np.where(at_pole, 0.1 * widest / self._surface.size, 1e-13)
        in_time = (widths[:, -1] > briefest) & (by_time > by_space)
        # A tiny block must be brief too, or its start would not be the time of the event.
        is_tiny = widest <= _FINEST * self._surface.size
        in_time |= is_tiny & (widths[:, -1] > 0.1 * _PRECISION * blocks[:, -1, 1] + 1e-13 * self._end)
        is_last = is_tiny & ~in_time
        axes = np.where(in_time, self._surface.dim, widths[:, :-1].argmax(axis=1))[~is_last]
        halves, rows = np.array([blocks[~is_last]] * 2), np.arange(len(axes))
        halves[0, rows, axes, 1] = halves[1, rows, axes, 0] = middles[~is_last][rows, axes]
        return np.concatenate(halves), blocks[is_last]

    def _suspects(self, blocks: Array) -> tuple[Array, Array]:
        """Those that may hold an event, and for each whether the slopes of φ have no bound in it."""
        dim, size = self._surface.dim, self._surface.size
        bounds, radii = _bounds(self._all, blocks), (blocks[:, :-1, 1] - blocks[:, :-1, 0]).T / 2
        slopes, middles = bounds[1 : dim + 1], blocks[:, :-1, 0] + radii.T
        is_clear = _keeps_sign(bounds[0]) | (_keeps_sign(slopes.swapaxes(0, 1)) & (radii > 0)).any(axis=0)
        change = np.where(radii > 0, radii * np.abs(slopes).max(axis=1), 0).sum(axis=0)
        is_wild = ~np.isfinite(change) | (np.ptp(bounds[dim + 1 :], axis=1) >= 1).any(axis=0)
        # The mean value theorem bounds φ far more tightly in a small block.
        is_clear |= ~is_wild & _keeps_sign(self._over_time(middles, blocks), change)
        # A formula such as x/|x| has no useful bounds around its pole, and samples must do there.
        rows = np.flatnonzero(~is_clear & (2 * radii.max(axis=0) <= size * np.where(is_wild, 0.02, _FINEST)))
        hull, margin = self._sampled(blocks[rows]), 4 * self._slope * radii.max(axis=0)[rows]
        # Huge values mean that the surface has become too thin for the samples.
        is_ordinary = np.abs(hull).max(axis=0) < 3 * self._slope * size
        is_clear[rows] = (_keeps_sign(hull, margin) & is_ordinary) | np.isnan(hull).all(axis=0)
        # Where φ only touches zero, there is no surface.
        for point in self._surface.touched[:100]:
            is_clear |= (np.abs(middles - point) + radii.T < self._surface.resolution).all(axis=1)
        return blocks[~is_clear], is_wild[~is_clear]

    def _sampled(self, blocks: Array) -> Array:
        """The range of φ at a point near each corner in space, over each block's time."""
        if not len(blocks):
            return np.empty((2, 0))
        lows, highs = blocks[:, :-1, 0], blocks[:, :-1, 1]
        shares = np.array(list(product((0.17, 0.85), repeat=self._surface.dim)))[:, None]
        points = (lows + shares * (highs - lows)).reshape(-1, self._surface.dim)
        low, high = self._over_time(points, np.tile(blocks, (len(shares), 1, 1))).reshape(2, len(shares), -1)
        return np.array([np.fmin.reduce(low), np.fmax.reduce(high)])

    def _over_time(self, points: Array, blocks: Array) -> Array:
        """Bounds on φ at one point for each block, over the block's time."""
        lines = blocks.copy()
        lines[:, :-1] = points[..., None]
        return np.asarray(_bounds(self._value, lines)[0])


def _bounds(program: Program, blocks: Array) -> Array:
    """Of the shape (results, 2, blocks)."""
    results = program.run([(low, high) for low, high in np.ascontiguousarray(blocks.transpose(1, 2, 0))])
    return np.array([[np.broadcast_to(end, len(blocks)) for end in as_interval(each)] for each in results])


def _keeps_sign(bounds: Array, margin: Array | float = 0) -> Array:
    return np.asarray((bounds[0] > margin) | (bounds[1] < -margin))


def _described(motion: Motion, block: Array) -> PhaseFieldError:
    surface, point, t = motion.surface, block[:-1].mean(axis=1), float(block[-1].mean())
    when = motion.when_and_where(t, point)
    directions = np.random.default_rng(0).normal(size=(2000, surface.dim))
    around = point + surface.size * directions * (np.geomspace(3e-3, 3e-2, 2000) / norm(directions))[:, None]
    before, after = (motion.level_set(end).values(around) for end in block[-1])
    if (flat := np.flatnonzero(np.ptp(block[:-1], axis=1) == 0)).size:
        number = 2 * flat[0] + int(point[flat[0]] > surface.box[flat[0]].mean())
        if surface.boundary and number in [face.number for face in surface.boundary.faces] and len(flat) == 1:
            return PhaseFieldError(
                f"the surface touches the face {FACES[number]} of the box {when}, so its boundary changes "
                "there; end the run before that"
            )
        return PhaseFieldError(
            f"the surface leaves the box, or a new piece enters it, through the face {FACES[number]} {when}; "
            "enlarge the box, or end the run before that"
        )
    was_inside = motion.level_set(0.999 * t).values(point[None])[0] < 0
    if np.ptp(block[-1]) < 1e-9 * t and np.median(np.abs(after - before)) > np.median(np.abs(after)) / 2:
        what = "the level set jumps"
    elif (after > 0).all() or (after < 0).all():
        vanishes = was_inside == (after[0] > 0)
        what = "the surface, or a piece of it, vanishes" if vanishes else "a new piece of surface appears"
    else:
        what = "the surface pinches" if was_inside else "two parts of the surface touch and merge"
    return PhaseFieldError(
        f"{what} {when}. The equations do not say what becomes of the species then; end the run before that"
    )
