"""The frames of a run, with what all of its pictures share: the camera, the bounds and the colour bars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from pf_firedrake.plotting.frame import Frame, FrameSource, Patch
from pf_firedrake.plotting.sampled_surface import arc_lengths, arcs_of
from pf_firedrake.plotting.style import Style
from pf_firedrake.plotting.viewpoint import EyeChoice, Plane, best_plane
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.progress import report
from pf_firedrake.surfaces.zero_level import vertex_normals

MOST_FRAMES, MOST_SPECIES = 600, 12


@dataclass(eq=False)
class Mesh:
    """Frames that have the same points and cells share one of these, and so the work that depends on it."""

    points: Array
    cells: Array

    def is_that_of(self, patch: Patch) -> bool:
        return np.array_equal(self.points, patch.points) and np.array_equal(self.cells, patch.cells)

    @cached_property
    def normals(self) -> Array:
        return vertex_normals(self.points, self.cells)


@dataclass(frozen=True)
class Scene:
    """A frame that is ready to be drawn."""

    index: int
    t: float
    # The time, and the values of the pools.
    caption: str
    surface: Mesh
    values: dict[str, Array]
    # The inside of a curve, or a plane's part of the inside of a surface.
    cut: Mesh | None
    on_cut: dict[str, Array]
    # A curve's components as `arcs_of` gives them, but with the same order and starts in each frame.
    arcs: list[tuple[Array, Array]]

    def shown(self, name: str) -> tuple[Mesh, Array]:
        """A bulk species is shown on the cut, and any other on the surface."""
        if self.cut is not None and name in self.on_cut:
            return self.cut, self.on_cut[name]
        return self.surface, self.values[name]


def spread_over(count: int, most: int) -> list[int]:
    """At most `most` of the numbers below `count`, evenly spread, with the first and the last."""
    return list(map(int, np.linspace(0, count - 1, min(count, most)).round()))


def rounded(coordinate: float, size: float) -> str:
    """A coordinate as text, to within about a hundredth of `size`."""
    return f"{round(coordinate, 2 - int(np.floor(np.log10(size)))) + 0:.10g}"


class Film:
    """Reads the frames once to survey them, and once more for each pass over `scenes`."""

    def __init__(
        self,
        frames: FrameSource,
        style: Style,
        uncertain_from: float | None = None,
        indices: Sequence[int] = (),
    ) -> None:
        self._frames, self.style, self.uncertain_from = frames, style, uncertain_from
        self._indices = indices or spread_over(len(frames.times), MOST_FRAMES)
        self.times = [frames.times[index] for index in self._indices]
        self._digits = next(
            n for n in range(4, 18) if len({f"{t:.{n}g}" for t in self.times}) == len(set(self.times))
        )
        first = frames[self._indices[0]]
        self.dim = first.surface.points.shape[1]
        self.bulk = list(first.body.values) if first.body else []
        varying = list(dict.fromkeys([*first.surface.values, *self.bulk]))
        self.names = (style.species or varying or list(first.pools))[:MOST_SPECIES]
        self.plane: Plane | None = None
        # Some points of the surface at all times, which hold it between them.
        self.extremes = first.surface.points[:0]
        self.longest_arc, self.mesh_count = 0.0, 0
        self._survey()

    def _survey(self) -> None:
        on_surface = [name for name in self.names if name not in self.bulk] or self.names
        choice, ranges = EyeChoice(on_surface), {name: (np.inf, -np.inf) for name in self.names}
        mesh, in_bulk, contrasts = None, [name for name in self.names if name in self.bulk], []
        for number, index in enumerate(self._indices):
            report(f"reading frame {number + 1} of {len(self._indices)}")
            frame = self._frames[index]
            surface = frame.surface._replace(values=_with_pools(frame))
            for name in self.names:
                for patch in filter(None, (surface, frame.body)):
                    if (values := patch.values.get(name)) is not None:
                        ranges[name] = min(ranges[name][0], values.min()), max(ranges[name][1], values.max())
            if mesh is None or not mesh.is_that_of(surface):
                mesh, self.mesh_count = Mesh(surface.points, surface.cells), self.mesh_count + 1
                self._enclose(mesh)
            if self.dim == 3:
                choice.add(surface)
            if frame.body:
                contrasts.append([np.ptp(frame.body.values[name]) for name in in_bulk])
        self.scales = {name: self.style.scale(name, *map(float, ranges[name])) for name in self.names}
        self.eyes = [np.array([0.0, 0, 1])]
        if self.dim == 3:
            widths = [self.scales[name].high - self.scales[name].low for name in on_surface]
            self.eyes = self.style.eyes or [choice.best(widths)]
            shares = np.divide(
                contrasts, [self.scales[name].high - self.scales[name].low for name in in_bulk]
            )
            if in_bulk and (sharpest := self._frames[self._indices[shares.sum(axis=1).argmax()]].body):
                self.plane = best_plane(sharpest, self.eyes[0], may_turn=not self.style.eyes)

    def _enclose(self, mesh: Mesh) -> None:
        points = np.vstack([self.extremes, mesh.points])
        scattered = np.random.default_rng(0).normal(size=(75, self.dim))
        relative = (points - points[0]).T.astype(np.float32)
        directions = np.vstack([np.eye(self.dim), scattered]).astype(np.float32)
        farthest = [[along.argmin(), along.argmax()] for along in (each @ relative for each in directions)]
        self.extremes = points[np.unique(farthest)]
        if self.dim == 2:
            lengths = [along[-1] for _, along in arcs_of(mesh.points, mesh.cells)]
            self.longest_arc = max(self.longest_arc, *lengths)

    def scenes(self) -> Iterator[Scene]:
        surface: Mesh | None = None
        body, cut, level = None, None, None
        arcs: list[tuple[Array, Array]] = []
        for number, index in enumerate(self._indices):
            report(f"frame {number + 1} of {len(self._indices)}")
            frame, on_cut = self._frames[index], {}
            if surface is None or not surface.is_that_of(frame.surface):
                earlier = [surface.points[path] for path, _ in arcs] if surface else []
                surface = Mesh(frame.surface.points, frame.surface.cells)
                arcs = _arcs_following(surface, earlier) if self.dim == 2 else []
            if frame.body and set(self.names) & set(self.bulk):
                if body is None or not body.is_that_of(frame.body):
                    body = Mesh(frame.body.points, frame.body.cells)
                    level = self.plane.through(frame.body) if self.plane else None
                    cut = Mesh(level.interpolate(body.points), level.facets) if level else body
                on_cut = {name: level.interpolate(u) if level else u for name, u in frame.body.values.items()}
            yield Scene(number, frame.t, self._caption(frame), surface, _with_pools(frame), cut, on_cut, arcs)

    def title(self, name: str) -> str:
        if name not in self.bulk or self.plane is None:
            return name
        axis = int(np.abs(self.plane.normal).argmax())
        if abs(self.plane.normal[axis]) < 1:
            return f"{name}, in a cut that faces the camera"
        level = rounded(self.plane.point[axis], np.ptp(self.extremes[:, axis]))
        return f"{name}, in the cut {'xyz'[axis]} = {level}"

    def _caption(self, frame: Frame) -> str:
        is_uncertain = self.uncertain_from is not None and frame.t >= self.uncertain_from
        parts = [f"t = {frame.t:.{self._digits}g}" + " (uncertain)" * is_uncertain]
        for name, values in frame.pools.items():
            parts.append(
                f"{name} = " + " to ".join(dict.fromkeys(f"{x:.4g}" for x in (values.min(), values.max())))
            )
        return ",   ".join(parts)


def _with_pools(frame: Frame) -> dict[str, Array]:
    values = dict(frame.surface.values)
    for name, on_facets in frame.pools.items():
        values[name] = np.full(len(frame.surface.points), on_facets[0])
        values[name][frame.surface.cells] = on_facets[:, None]
    return values


def _arcs_following(curve: Mesh, earlier: Sequence[Array]) -> list[tuple[Array, Array]]:
    """The components in the order of the `earlier` lines, each from the place at which its line began."""
    paths = [path for path, _ in sorted(arcs_of(curve.points, curve.cells), key=lambda arc: -arc[1][-1])]
    if len(paths) == len(earlier):
        before, now = (
            np.array([_bounds(line) for line in lines])
            for lines in (earlier, [curve.points[path] for path in paths])
        )
        paths = [paths[n] for n in linear_sum_assignment(norm(before[:, None] - now))[1]]
        for number, (path, line) in enumerate(zip(paths, earlier, strict=True)):
            if path[0] == path[-1]:
                shift = (_bounds(curve.points[path]) - _bounds(line)).reshape(2, 2).mean(axis=0)
                start = norm(curve.points[path] - line[0] - shift).argmin()
                paths[number] = np.concatenate([path[start:-1], path[: start + 1]])
    return [(path, arc_lengths(curve.points[path])) for path in paths]


def _bounds(line: Array) -> Array:
    return np.concatenate([line.min(axis=0), line.max(axis=0)])
