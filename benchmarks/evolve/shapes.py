"""Curves and surfaces that are known twice: as a level set or a mesh, and by a parameter s along a meridian.

A surface is its meridian swept about the X axis, or along a polygon. A curve is its own meridian. The
coordinates are X, Y and Z, which a problem then turns and shifts.
"""

from dataclasses import dataclass, replace

import numpy as np
import trimesh
from scipy.optimize import brentq

from benchmarks.evolve.elements import Elements
from benchmarks.evolve.formulas import evaluate, substituted
from benchmarks.known_meshes import Mesh
from pf_firedrake.support.arrays import Array

# How many points of a surface are sampled around each point of its meridian.
_AROUND = 12


@dataclass(frozen=True)
class Shape:
    name: str
    dim: int
    level_set: str
    # X and the distance from the axis, or Y on a curve, as formulas in s and t.
    meridian: tuple[str, str]
    interval: tuple[float, float]
    is_periodic: bool = False
    # The faces of the box on which the meridian starts and ends, if it does.
    faces: tuple[str | None, str | None] = (None, None)
    # For a bulk: the X from which all the surface is in sight, and the relative size of a cavity around it.
    centre: float = 0
    cavity: float = 0

    @property
    def mesh(self) -> Mesh | None:
        return None

    @property
    def is_open(self) -> bool:
        return any(self.faces)

    @property
    def sheets(self) -> tuple[float, ...]:
        """The sizes of the surface's components, relative to the meridian."""
        return (1, self.cavity) if self.cavity else (1,)

    def at(self, s: Array, t: complex = 0, depth: Array | float = 1) -> Array:
        """The meridian's two coordinates. A depth below 1 shrinks it towards the centre."""
        X, r = (evaluate(formula, {"s": s, "t": t}) + 0 * s for formula in self.meridian)
        return np.array([self.centre + depth * (X - self.centre), depth * r])

    def slopes(self, s: Array, t: float = 0) -> Array:
        return self.at(s + 1e-30j, t).imag * 1e30

    def girths(self, places: Array) -> Array:
        """The length of the line that each place of the meridian sweeps."""
        return 2 * np.pi * places[1] if self.dim == 3 else np.ones(places.shape[1:])

    def swept(self, places: Array, share: Array | float) -> Array:
        """The coordinates of the places, after this share of the sweep."""
        if self.dim == 2:
            return places
        return np.array([places[0], *(places[1] * f(2 * np.pi * share) for f in (np.cos, np.sin))])

    def volume(self, along: Elements, t: float) -> float:
        r, slopes = self.at(along.points, t)[1], self.slopes(along.points, t)[0]
        whole = abs(along.weights @ (slopes * (np.pi * r**2 if self.dim == 3 else r)))
        return float(whole * (1 - self.cavity**self.dim))

    def rule(self, along: Elements, t: float) -> tuple[Array, Array]:
        """Points and weights on the surface. The sweep varies slowest, then the sheet, and then s."""
        places = np.hstack([self.at(along.points, t, size) for size in self.sheets])
        lengths = np.outer(self.sheets, along.weights * np.hypot(*self.slopes(along.points, t))).ravel()
        count, start = _AROUND if self.dim == 3 else 1, np.random.default_rng(0).random(len(lengths))
        points = np.hstack([self.swept(places, (start + turn) / count) for turn in range(count)])
        return points, np.tile(lengths * self.girths(places) / count, count)

    def crossings(self, X: float) -> list[float]:
        """The values of s at which the meridian passes this X at the start."""
        s = np.linspace(*self.interval, 501)
        changes = np.flatnonzero(np.diff(self.at(s)[0] > X))
        return [brentq(lambda s: self.at(np.array(s))[0] - X, s[i], s[i + 1], xtol=1e-15) for i in changes]

    def moved(self, X: str, Y: str, back: tuple[str, str]) -> "Shape":
        """Its image under a map of the meridian's plane, which may depend on t. `back` is the inverse."""
        meridian = substituted([X, Y], dict(zip("XY", self.meridian, strict=True)))
        inverse = {"X": back[0], "Y": back[1]} | ({"Z": back[1].replace("Y", "Z")} if self.dim == 3 else {})
        return replace(self, level_set=substituted(self.level_set, inverse), meridian=tuple(meridian))

    def scaled(self, factor: str | float) -> "Shape":
        return self.moved(f"({factor})*X", f"({factor})*Y", (f"X/({factor})", f"Y/({factor})"))

    def shifted(self, distance: str | float) -> "Shape":
        shape = self.moved(f"X + ({distance})", "Y", (f"X - ({distance})", "Y"))
        return shape if isinstance(distance, str) else replace(shape, centre=self.centre + distance)

    def turned(self, angle: str) -> "Shape":
        """Of a curve."""
        c, s = f"cos({angle})", f"sin({angle})"
        return self.moved(f"{c}*X - {s}*Y", f"{s}*X + {c}*Y", (f"{c}*X + {s}*Y", f"{c}*Y - {s}*X"))

    def hollowed(self, cavity: float) -> "Shape":
        return replace(
            self,
            name=f"hollow {self.name}",
            level_set=f"max({self.level_set}, -({self.scaled(cavity).level_set}))",
            cavity=cavity,
        )


def _squares(dim: int) -> str:
    return "Y^2" if dim == 2 else "(Y^2 + Z^2)"


def oval(name: str, dim: int, length: str | float = 1, width: str | float = 1) -> Shape:
    """The unit circle or sphere, stretched along X and across it. The width may vary with H, from −1 to 1."""
    implicit, along = (substituted(str(width), {"H": H}) for H in (f"X/({length})", "cos(s)"))
    return Shape(
        name,
        dim,
        f"(X/({length}))^2 + {_squares(dim)}/({implicit})^2 - 1",
        (f"({length})*cos(s)", f"({along})*sin(s)"),
        (0, 2 * np.pi if dim == 2 else np.pi),
        is_periodic=dim == 2,
    )


def ball(dim: int) -> Shape:
    return oval("circle" if dim == 2 else "sphere", dim)


def flower(petals: int, height: str | float) -> Shape:
    radius = f"(1 + ({height})*cos({petals}*s))"
    level_set = f"hypot(X, Y) - {substituted(radius, {'s': 'atan2(Y, X)'})}"
    return Shape("flower", 2, level_set, (f"{radius}*cos(s)", f"{radius}*sin(s)"), (0, 2 * np.pi), True)


def torus() -> Shape:
    level_set = "(hypot(Y, Z) - 1)^2 + X^2 - 0.25"
    return Shape("torus", 3, level_set, ("0.5*cos(s)", "1 + 0.5*sin(s)"), (0, 2 * np.pi), True)


def graph(name: str, dim: int, height: str) -> Shape:
    """The curve Y = height(X) for X from −1 to 1, or the tube that it sweeps."""
    level_set = f"Y - ({height})" if dim == 2 else f"Y^2 + Z^2 - ({height})^2"
    return Shape(
        name, dim, level_set, ("s", substituted(height, {"X": "s"})), (-1, 1), faces=("xmin", "xmax")
    )


def cap(dim: int, lowest: float) -> Shape:
    """The part of the unit circle or sphere beyond X = lowest."""
    angle = float(np.arccos(lowest))
    return replace(
        ball(dim),
        name="arc" if dim == 2 else "cap",
        interval=(-angle if dim == 2 else 0, angle),
        is_periodic=False,
        faces=("xmin" if dim == 2 else None, "xmin"),
    )


@dataclass(frozen=True)
class Prism(Shape):
    """Triangles between X = −1 and 1 over a polygon in Y and Z: a folded sheet, or a tube if it closes."""

    outline: tuple[tuple[float, float], ...] = ()
    rings: int = 2

    @property
    def _lengths(self) -> Array:
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.outline, axis=0).T)))

    @property
    def mesh(self) -> Mesh:
        count = len(self.outline)
        points = np.array([(X, *corner) for X in np.linspace(-1, 1, self.rings) for corner in self.outline])
        a = np.array([i for i in range(len(points) - count) if (i + 1) % count])
        return points, np.vstack([np.c_[a, a + 1, a + 1 + count], np.c_[a, a + 1 + count, a + count]])

    def girths(self, places: Array) -> Array:
        return np.full(places.shape[1:], self._lengths[-1])

    def swept(self, places: Array, share: Array | float) -> Array:
        length = share * self._lengths[-1] + np.zeros(places.shape[1:])
        return np.array([places[0], *(np.interp(length, self._lengths, c) for c in np.array(self.outline).T)])


def prism(name: str, outline: Array, rings: int) -> Prism:
    corners = tuple(map(tuple, outline.tolist()))
    return Prism(name, 3, "", ("s", "0"), (-1, 1), faces=("rim", "rim"), outline=corners, rings=rings)


@dataclass(frozen=True)
class Cube(Shape):
    """The twelve triangles around [−1, 1]³. It has no meridian, and so needs a solution in closed form."""

    @property
    def mesh(self) -> Mesh:
        box = trimesh.creation.box([2, 2, 2])
        return np.array(box.vertices), np.array(box.faces)

    def rule(self, along: Elements, t: float) -> tuple[Array, Array]:
        side = Elements(np.array([-1.0, 1.0]), 2 * along.count)
        u, v = (c.ravel() for c in np.meshgrid(side.points, side.points))
        points = [np.roll([u, v, 0 * u + end], axis, axis=0) for axis in range(3) for end in (-1, 1)]
        return np.hstack(points), np.tile(np.outer(side.weights, side.weights).ravel(), 6)


def cube() -> Cube:
    return Cube("cube", 3, "", ("s", "0"), (-1, 1))
