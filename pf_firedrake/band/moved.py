"""A band that follows a moving surface: its cells stay, and its feet go with the flow."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.band.cells import BandCells
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.distortion import Distortion, Gauge
from pf_firedrake.band.map import BandMap
from pf_firedrake.band.moved_trace import MovedTrace
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.moving.flow import Flow
from pf_firedrake.surfaces.moving.motion import Motion
from pf_firedrake.surfaces.moving.snapshot import Snapshot
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.stretch import Stretch
from pf_firedrake.surfaces.surface import thinned

# So many of the surface's samples go along, to show a later survey where the surface is.
_KNOWN_POINTS = 300
# Each node is compared with about so many of those around it.
_NEIGHBOURS = 6


class MovingBand:
    """The band `start`, which was built round Γ at the time `t`, as it is at any other time."""

    def __init__(
        self,
        start: BandDiscretisation,
        motion: Motion,
        t: float,
        tolerance: float,
    ) -> None:
        """A step of the flow may misplace a foot by the `tolerance` times its cell's size."""
        self.start, self.t, self._motion, self._gauge = start, t, motion, Gauge(start)
        surface, spacing = start.surface, start.settings.spacing
        known = surface.samples[thinned(surface.samples, np.array(surface.resolution), _KNOWN_POINTS)]
        lengths = spacing * np.concatenate([start.cells.node_scales, np.ones(len(known))])
        points = np.concatenate([start.feet, known])
        self._flow = Flow(motion, t, points, lengths, tolerance, start.comm)
        # The last two that were asked for, which are mostly the two ends of a step.
        self._recent: list[MovedBand] = []
        is_near = np.abs(start.map.heights[: start.nodes.owned]) < 0.75 * spacing / start.degree
        # The owned nodes that lie nearest to the surface. Their feet cover it with no gaps.
        self._layer = np.flatnonzero(is_near)

    def branch(self) -> "MovingBand":
        """A copy that can look ahead, without changing the flow of this one."""
        other = copy(self)
        other._flow = copy(self._flow)
        return other

    def go_on_from(self, t: float, feet: Array, known: Array) -> None:
        """Take up the flow where an earlier run had left it."""
        self._flow.start_from(t, np.concatenate([feet, known]))

    def at(self, t: float) -> "MovedBand":
        """All ranks call it together. The time may lie before that of the start."""
        band = next((each for each in self._recent if each.t == t), None) or self._moved_to(t)
        self._recent = [*[each for each in self._recent if each is not band][-1:], band]
        return band

    def stretching_between_nodes(self, now: "MovedBand") -> float:
        """As `Distortion.stretching`, which sees only the cells' centres. A tip may stretch far more."""
        first, later = (norm(np.subtract(*each.feet[self._neighbours])) for each in (self.start, now))
        return float(max(now.comm.allgather((later / first).max(initial=0))) / now.distortion.growth)

    @cached_property
    def _neighbours(self) -> Array:
        """Two rows of the layer's nodes, whose feet are next to each other but not on one fibre."""
        start, layer = self.start, self._layer
        if len(layer) < _NEIGHBOURS:
            return np.empty((2, 0), int)
        feet = start.stretch.apply(start.feet[layer])
        distances, nearest = point_tree(feet, built_fast=True).query(feet, _NEIGHBOURS)
        gaps = start.settings.spacing * start.cells.node_scales[layer] / start.degree
        rows, columns = np.nonzero(distances > 0.1 * gaps[:, None])
        return np.array([layer[rows], layer[nearest[rows, columns]]])

    def _moved_to(self, t: float) -> "MovedBand":
        count, (_, points, movement) = self.start.nodes.count, self._flow.at(t)
        feet, normals, velocities = (
            np.ascontiguousarray(each[:count]) for each in (points, movement.normals, movement.velocities)
        )
        distortion = self._gauge.read(feet, normals, velocities)
        self._flow.scale = distortion.growth
        band = MovedBand(
            self.start, Snapshot(self._motion, t, points[count:].copy()), feet, normals, distortion
        )
        band.velocities, band.layer = velocities, self._layer
        return band


class MovedBand(BandDiscretisation):
    """The cells and nodes of the band `start`, with a map onto the surface at a later time.

    The band also grows or shrinks as a whole, in step with the surface. So the diffusion across it keeps its
    strength beside that along it, and a surface that keeps its shape needs no new band, whatever its size.
    """

    surface: Snapshot
    velocities: Array
    layer: Array

    def __init__(
        self,
        start: BandDiscretisation,
        surface: Snapshot,
        feet: Array,
        normals: Array,
        distortion: Distortion,
    ) -> None:
        vars(self).update(vars(start))
        vars(self).pop("trace", None)
        self.start, self.t, self.distortion = start, surface.t, distortion
        self.surface, self.stretched, self.stretch = surface, surface, Stretch()
        self.cells = _scaled(start.cells, distortion.growth)
        self.settings, self.feet = self.cells.settings, feet
        self.map = BandMap(feet, normals, distortion.growth * start.map.heights, start.map.areas)

    @cached_property
    def trace(self) -> MovedTrace:  # type: ignore[override]
        return MovedTrace(self.start, self.surface, self.map, self.distortion.growth, self.layer)

    def onto(self, points: Array) -> Array:
        surface = self.surface
        feet = along_gradient(
            surface.level_set, surface.clipped(points), self.settings.spacing, surface.boundary
        )
        return surface.clipped(feet)

    def fibres(self, points: Array, normals: Array) -> Array:
        return normals

    def summary(self) -> dict[str, Any]:
        return self.start.summary()


def _scaled(cells: BandCells, factor: float) -> BandCells:
    """With all lengths multiplied, and the same nodes."""
    scaled, settings = copy(cells), cells.settings
    lengths: dict[str, Any] = {
        key: factor * getattr(settings, key) for key in ("spacing", "epsilon", "cutoff")
    }
    scaled.settings, scaled.finest_spacing = replace(settings, **lengths), factor * cells.finest_spacing
    scaled.simplices = replace(cells.simplices, vertices=factor * cells.simplices.vertices)
    return scaled
