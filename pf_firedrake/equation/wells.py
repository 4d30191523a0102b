"""Finds where on the surface a mode of a given eigenvalue can live, and how fast it oscillates there.

A mode with the eigenvalue λ oscillates where a0 < λ, with a local wave number of at most

    k = √((λ − a0) / A),

and it decays elsewhere. So a well of the reaction or a pocket of weak diffusion can hold a mode of its own,
however narrow it is. Cells that are large beside 1/k give that mode far too high an eigenvalue, and it drops
out of the list with no trace in the other modes. `spectral/coverage.py` holds the cells against what is found
here.

The surface is covered with cubes. Each samples the data on a few lines through its point of the surface, and
is halved until it is small beside 1/k.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, least_eigenvalues, mean_eigenvalues, place, tangent_bases
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.cover import Cover
from pf_firedrake.surfaces.projection import distances_and_normals
from pf_firedrake.surfaces.surface import Surface

# A wave is resolved if k times the distance between nodes is at most this, which is four nodes to a
# wavelength.
NODE_PHASE = 1.5
# At a jump in the data, k times the diameter of a whole cell must be at most this, since the cell that holds
# the jump may act as if it lay wholly on one side.
CELL_PHASE_AT_JUMP = 0.3
# The sides of the first and of the smallest cubes, as shares of the surface's size.
_COARSEST, _FINEST = 1 / 12, 1e-7
_MOST_CUBES = 300_000
# A narrow feature of the data holds no mode if k times its size is below this.
_LEAST_PHASE = 0.03
# Where each line is sampled, in sides of the cube, and the weights of the fourth difference.
_STEPS, _FOURTH_DIFFERENCE = np.arange(-2, 3), np.array([1, -4, 6, -4, 1])


class Waves(NamedTuple):
    """What a mode of one eigenvalue may do, at the points of the surface where it can oscillate."""

    points: Array
    # λ − a0.
    kinetic: Array
    wave_numbers: Array
    # 0 where the data is like a cubic, up to 1 at a jump.
    roughness: Array
    # The greatest eigenvalue of A over the least.
    anisotropy: Array


class Wells:
    """The data's wells and pockets, as far as they matter for the lowest `count` modes.

    Attributes:
        offset: A constant below a0, which all levels here lack.
        floor: The least value of a0 that was seen, less the offset.
        level: A guess at the highest eigenvalue, by Weyl's law.
        warning: Says so if the search has run out of cubes. Otherwise None.
    """

    def __init__(self, equation: Equation, surface: Surface, count: float) -> None:
        self._equation, self._surface = equation, surface
        self.warning: str | None = None
        self._is_uniform = equation.diffusion.constant is not None and equation.reaction.constant is not None
        if self._is_uniform:
            self._cubes = _Cubes.at_samples(equation, surface)
        else:
            self._cubes = _Cubes.of(equation, Cover.of(surface, _COARSEST * surface.size))
        while self._halve(level := self._weyl_level(count)):
            pass
        least = float(self._cubes.reactions.min())
        # Unless a0 is constant, the margin allows for lower values between the samples.
        self.offset = equation.reaction.constant or max(least - (level - least), 0)
        self.floor, self.level = least - self.offset, level - self.offset

    def waves(self, level: float) -> Waves:
        """The places where a mode with an eigenvalue up to this level can live."""
        level += self.offset
        while self._halve(level):
            pass
        cubes = self._cubes[self._cubes.reactions.min(axis=1) < level]
        kinetic = level - cubes.reactions.min(axis=1)
        return Waves(cubes.feet, kinetic, cubes.wave_numbers(level), cubes.roughness(level), cubes.anisotropy)

    def look_closer(self, level: float, sides: Array) -> bool:
        """Halve the rough cubes that exceed these sides, of which there is one for each point of `waves`.

        Smooth data looks rough to a large cube, and a jump does to any. Return whether any was halved.
        """
        cubes, level = self._cubes, level + self.offset
        marks = cubes.reactions.min(axis=1) < level
        marks[marks] = cubes.sides[marks] > sides
        return self._halve_marked(marks & (cubes.roughness(level) > 0))

    def _weyl_level(self, count: float) -> float:
        """The λ at which the volume of phase space, ∫ k dS / π or ∫ k² dS / 4π, is the count."""
        cubes, dim = self._cubes, self._surface.dim - 1
        areas = cubes.sides**dim * (self._surface.estimated_area / (cubes.sides**dim).sum())
        middle = cubes.reactions.shape[1] // 2
        a0, A = cubes.reactions[:, middle], cubes.diffusions[:, middle] * cubes.anisotropy**0.5
        weights, least = areas / A ** (dim / 2) / (np.pi * dim**2), a0.min()
        # The first is right if a0 is least everywhere, and the second is enough if it is greatest everywhere.
        low = (count / weights.sum()) ** (2 / dim)
        high = low + np.ptp(a0)
        while high > 1.01 * low:
            kinetic = (low * high) ** 0.5
            is_short = weights @ np.maximum(kinetic - (a0 - least), 0) ** (dim / 2) < count
            low, high = (kinetic, high) if is_short else (low, kinetic)
        return float(least + high)

    def _halve(self, level: float) -> bool:
        """Halve once the cubes that are too large for this level. Return whether there were any."""
        if self._is_uniform:
            return False
        cubes = self._cubes
        # Half the diameter that a quadratic cell may have there.
        phases = 1 / (1 / NODE_PHASE + 2 * cubes.roughness(level) / CELL_PHASE_AT_JUMP)
        marks = (cubes.sides * cubes.wave_numbers(level) > phases) | cubes.may_hide_waves(level)
        return self._halve_marked(marks | self._hold_features(level))

    def _halve_marked(self, marks: Array) -> bool:
        cubes, surface = self._cubes, self._surface
        marks = marks & (cubes.sides > _FINEST * surface.size)
        if len(marks) + 2 ** (surface.dim - 1) * marks.sum() > _MOST_CUBES:
            where = place(cubes.feet[marks][cubes.sides[marks].argmin()])
            self.warning = (
                f"the data has more wells than can be searched, as near {where}, so a mode may be missing"
            )
        if self.warning or not marks.any():
            return False
        children = (
            Cover(surface, cubes.centres, side).halved(np.flatnonzero(marks & (cubes.sides == side)))[0]
            for side in np.unique(cubes.sides[marks])
        )
        parts = [_Cubes.of(self._equation, cover) for cover in children if len(cover.centres)]
        self._cubes = _Cubes.joined([cubes[~marks], *parts])
        return True

    def _hold_features(self, level: float) -> Array:
        """The cubes whose samples are too far apart for a narrow feature in them, which may be a well."""
        cubes, features = self._cubes, self._equation.features
        marks = np.zeros(len(cubes.sides), bool)
        if not len(features.points):
            return marks
        weakest = least_eigenvalues(self._equation.diffusion_at(features.points))
        matter = features.sizes * np.sqrt(level / weakest) > _LEAST_PHASE
        for side in np.unique(cubes.sides):
            rows, points = cubes.sides == side, features.points[matter & (features.sizes < 2 * side)]
            if len(points):
                tree = point_tree(points, built_fast=True)
                marks[rows] = tree.query(cubes.centres[rows], p=np.inf, distance_upper_bound=side)[0] < side
        return marks


@dataclass(frozen=True)
class _Cubes:
    """Cubes of several sides, and the data around each. Every array has a row for each cube."""

    centres: Array
    sides: Array
    feet: Array
    # At the samples: a0, and the least eigenvalue of A. The foot's own is in the middle.
    reactions: Array
    diffusions: Array
    anisotropy: Array
    # The largest fourth difference along a line, of a0 and of the logarithm of A.
    reaction_bends: Array
    diffusion_bends: Array
    # How far a0 and A may fall below the samples, where those show a minimum.
    reaction_dips: Array
    diffusion_dips: Array

    @classmethod
    def of(cls, equation: Equation, cover: Cover) -> Self:
        surface, dim = cover.surface, cover.surface.dim
        feet = surface.onto(cover.centres)
        found = np.isfinite(feet).all(axis=1)
        feet, angles = feet[found], np.pi / 3 * np.arange(3)
        directions = np.column_stack([np.cos(angles), np.sin(angles)]) if dim == 3 else np.ones((1, 1))
        lines = directions @ tangent_bases(distances_and_normals(surface.level_set, feet)[1])
        points = feet[:, None, None] + cover.side * _STEPS[:, None] * lines[:, :, None]
        off_foot = points[:, :, _STEPS != 0]
        points[:, :, _STEPS != 0] = surface.onto(off_foot.reshape(-1, dim)).reshape(off_foot.shape)
        points = np.where(np.isfinite(points).all(axis=3, keepdims=True), points, feet[:, None, None])
        flat, shape = points.reshape(-1, dim), (len(feet), len(directions), len(_STEPS))
        A, samples = equation.diffusion_at(flat), shape[1] * shape[2]
        a0, least, mean = (
            each.reshape(shape)
            for each in (equation.reaction.values(flat), least_eigenvalues(A), mean_eigenvalues(A))
        )
        return cls(
            cover.centres[found],
            np.full(len(feet), cover.side),
            feet,
            a0.reshape(len(feet), samples),
            least.reshape(len(feet), samples),
            (2 * mean / least - 1)[:, 0, len(_STEPS) // 2],
            np.abs(a0 @ _FOURTH_DIFFERENCE).max(axis=1),
            np.abs(np.log(least) @ _FOURTH_DIFFERENCE).max(axis=1),
            _dips(a0),
            _dips(least),
        )

    @classmethod
    def at_samples(cls, equation: Equation, surface: Surface) -> Self:
        """For constant data, which needs no search."""
        feet, ones, none = surface.samples, np.ones(len(surface.samples)), np.zeros(len(surface.samples))
        a0, A = (np.full((len(feet), 1), each.constant) for each in (equation.reaction, equation.diffusion))
        return cls(feet, ones, feet, a0, A, ones, none, none, none, none)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def wave_numbers(self, level: float) -> Array:
        return np.asarray(np.sqrt((np.maximum(level - self.reactions, 0) / self.diffusions).max(axis=1)))

    def roughness(self, level: float) -> Array:
        kinetic = np.maximum(level - self.reactions.min(axis=1), 0)
        of_reaction = self.reaction_bends / np.maximum(np.maximum(kinetic, self.reaction_bends), 1e-300)
        return np.asarray(np.minimum(np.maximum(of_reaction, self.diffusion_bends), 1))

    def may_hide_waves(self, level: float) -> Array:
        """Whether the cube would be too large if a0 and A fell between the samples as far as they may."""
        kinetic = level - np.maximum(self.reactions.min(axis=1) - self.reaction_dips, 0)
        weakest = self.diffusions.min(axis=1) - self.diffusion_dips
        return np.asarray((kinetic > 0) & (kinetic * self.sides**2 > NODE_PHASE**2 * weakest))


def _dips(values: Array) -> Array:
    """Twice the lesser rise from the middle of a line to its ends. That bounds the depth of a V or a U.

    It is 0 on a slope and at a jump, neither of which hides a lower value.
    """
    rises = np.minimum(values[..., 0], values[..., -1]) - values[..., len(_STEPS) // 2]
    return np.asarray(2 * np.maximum(rises.max(axis=1), 0))
