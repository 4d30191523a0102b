"""Seeded images of known shapes, with the eigenvalues and a solution on the true shapes.

The references use nothing of pf-firedrake. On a curve they are Fourier series in the arc length. On a surface
they are libigl's linear elements on two parametrised meshes, extrapolated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import igl
import numpy as np
import trimesh
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import eigsh, spsolve
from scipy.spatial.transform import Rotation

import pf_firedrake as pf
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.point_tree import point_tree

# By dimension. No constant is fitted on the seeds that are reported. Beyond 1055, tuning used no clean masks.
TUNING_SEEDS = {2: range(0, 168), 3: range(1000, 1150)}
REPORTED_SEEDS = {2: range(200, 256), 3: range(2000, 2014)}
COUNT = 8
KINDS = ("round", "plate", "rod", "bean", "dumbbell", "block", "ring")


class Reference(NamedTuple):
    """The true eigenvalues, and the true solution at points that have these shares of the area."""

    eigenvalues: Array
    points: Array
    weights: Array
    u: Array


@dataclass(frozen=True)
class Shape:
    """The ball of the norm `power`, stretched to its `semi_axes`, with a waist, and bent. Or a ring."""

    semi_axes: Array
    power: float = 2
    waist: float = 0
    bend: float = 0
    # In 3D, the radius of a ring whose tube has the last two semi-axes. In 2D, the height of five lobes.
    ring: float = 0

    def _widths(self, x: Array) -> Array:
        across = 1 - self.waist * np.exp(-((x / 0.35) ** 2))
        return np.column_stack([np.ones(len(x)), *[across] * (len(self.semi_axes) - 1)])

    def _lobes(self, p: Array) -> Array:
        return 1 + self.ring * np.cos(5 * np.arctan2(p[:, 1], p[:, 0]))

    def from_sphere(self, directions: Array) -> Array:
        p = directions / np.linalg.norm(directions, self.power, axis=1, keepdims=True)
        p *= self._lobes(p)[:, None] * self._widths(p[:, 0])
        return p * self.semi_axes + np.outer(self.bend * p[:, 0] ** 2, np.eye(p.shape[1])[1])

    def holds(self, points: Array) -> Array:
        if self.ring and len(self.semi_axes) == 3:
            tube = np.column_stack([np.hypot(*points.T[:2]) - self.ring, points[:, 2]])
            return np.linalg.norm(tube / self.semi_axes[1:], axis=1) < 1
        x = points[:, 0] / self.semi_axes[0]
        p = (points - np.outer(self.bend * x**2, np.eye(points.shape[1])[1])) / self.semi_axes
        return np.linalg.norm(p / self._widths(x), self.power, axis=1) < self._lobes(p)

    def mesh(self, level: int) -> tuple[Array, Array]:
        """Each level halves the edges, and keeps the vertices."""
        if not self.ring:
            sphere = trimesh.creation.icosphere(level)
            return self.from_sphere(np.array(sphere.vertices)), np.array(sphere.faces)
        numbers = np.arange(18 * 4**level).reshape(6 * 2**level, -1)
        a, b = 2 * np.pi * np.indices(numbers.shape).reshape(2, -1) / np.c_[numbers.shape].T
        radii = self.ring + self.semi_axes[1] * np.cos(b)
        corners = [np.roll(numbers, shift, (0, 1)).ravel() for shift in ((0, 0), (1, 0), (1, 1), (0, 1))]
        return (
            np.column_stack([radii * np.cos(a), radii * np.sin(a), self.semi_axes[2] * np.sin(b)]),
            np.column_stack(corners)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        )


def _shape(kind: str, dim: int, random: np.random.Generator) -> Shape:
    """Its lengths are in voxels. The thinnest parts are 4 voxels thick."""
    long, thin = random.uniform(11, 18) * (1 if dim == 3 else random.uniform(1, 3)), random.uniform(2, 5)
    wide, wider = np.sort(long * random.uniform(0.55, 1, 2))
    if kind == "ring" and dim == 2:
        return Shape(np.array([long, wider]), ring=random.uniform(0.05, 0.25))
    semi_axes, options = {
        "round": ([long, wider, wide], {}),
        "plate": ([long, wider, thin], {}),
        "rod": ([1.3 * long, 1.2 * thin, thin], {"power": random.uniform(2, 3)}),
        "bean": ([long, wide / 2, wider / 2], {"bend": random.uniform(0.2, 0.5) * long}),
        "dumbbell": ([1.3 * long, 0.7 * wider, 0.7 * wider], {"waist": max(1 - thin / (0.7 * wider), 0.3)}),
        "block": ([long, wide, 1.5 * thin], {"power": random.uniform(4, 8)}),
        "ring": ([long, random.uniform(1, 1.3) * thin, thin], {"ring": long}),
    }[kind]
    return Shape(np.array(semi_axes)[[0, 2] if dim == 2 else slice(3)], **options)


class KnownMask:
    """Most are masks, tilted at random. Some lie along the grid, have long voxels, or are grey and noisy."""

    def __init__(self, seed: int) -> None:
        self.dim = dim = 2 if seed < 1000 else 3
        self._random = random = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.shape = _shape(self.kind, dim, random)
        self.is_aligned, has_long_voxels, self.is_grey = random.random(3) < [0.25, 0.25, 0.2]
        angles = Rotation.random(random_state=seed) if dim == 3 else Rotation.from_rotvec([0, 0, seed])
        self._turn = np.eye(dim) if self.is_aligned else angles.as_matrix()[:dim, :dim]
        self.voxel_size = np.array([*[0.6] * (dim - 1), 1.2]) if has_long_voxels else np.ones(dim)
        outline = self._outline(512) if dim == 2 else self.shape.mesh(3)[0]
        low, high = (extreme(outline @ self._turn, axis=0) for extreme in (np.min, np.max))
        self._centre = 5 - low + random.random(dim)
        self._counts = ((high - low + 11) / self.voxel_size).astype(int)
        length = self.shape.semi_axes[0]
        self._wave, self._phase = random.normal(size=dim) * 1.5 / length, random.uniform(0, 2 * np.pi)
        self.reaction = 10 ** random.uniform(-0.5, 1.5) / length**2
        # A third of the grey images are thresholded into noisy masks, and a fifth of all get a smoothing.
        self.is_thresholded, self.smoothing = self.is_grey and seed % 3 == 0, {3: 1.0, 7: 3.0}.get(seed % 10)
        self.group = "noisy mask" if self.is_thresholded else "grey" if self.is_grey else "mask"
        traits = ["aligned" if self.is_aligned else "tilted", *["long voxels"] * has_long_voxels.item()]
        self.description = ", ".join([self.kind, self.group, *traits, f"smoothing {self.smoothing}"])

    @cached_property
    def image(self) -> Array:
        """A grey voxel is the share of its volume that is inside, plus noise that spans about a voxel."""
        parts = 4 if self.is_grey else 1
        indices = (np.indices(parts * self._counts).reshape(self.dim, -1).T + 0.5) / parts - 0.5
        inside = self.shape.holds((indices * self.voxel_size - self._centre) @ self._turn.T)
        inside = inside.reshape([n for count in self._counts for n in (count, parts)])
        shares = inside.mean(axis=tuple(range(1, 2 * self.dim, 2)))
        if not self.is_grey:
            return shares > 0.5
        noise = gaussian_filter(self._random.normal(size=shares.shape), 0.5)
        return shares + self._random.uniform(0, 0.1) * noise / noise.std()

    def surface(self) -> pf.Surface:
        image = self.image > 0.5 if self.is_thresholded else self.image
        level = None if image.dtype == bool else 0.5
        return pf.Surface.from_image(
            image, level=level, voxel_size=list(self.voxel_size), smoothing=self.smoothing
        )

    def source(self, *coordinates: Array) -> Array:
        phases = sum(k * (x - c) for k, x, c in zip(self._wave, coordinates, self._centre, strict=True))
        return self.reaction * np.sin(phases + self._phase)

    @cached_property
    def reference(self) -> Reference:
        if self.dim == 2:
            return self._on_curve()
        coarse, fine = self._on_mesh(4), self._on_mesh(5)
        shared = fine.u[point_tree(fine.points).query(coarse.points)[1]]
        return coarse._replace(
            eigenvalues=(4 * fine.eigenvalues - coarse.eigenvalues) / 3, u=(4 * shared - coarse.u) / 3
        )

    def _outline(self, count: int) -> Array:
        angles = np.linspace(0, 2 * np.pi, count + 1)
        return self.shape.from_sphere(np.column_stack([np.cos(angles), np.sin(angles)]))

    def _on_curve(self) -> Reference:
        outline, count = self._outline(2**16) @ self._turn + self._centre, 2048
        lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(outline, axis=0), axis=1))]
        even = np.arange(count) * lengths[-1] / count
        points = np.column_stack([np.interp(even, lengths, x) for x in outline.T])
        squares = (2 * np.pi * np.fft.fftfreq(count, lengths[-1] / count)) ** 2
        u = np.fft.ifft(np.fft.fft(self.source(*points.T)) / (squares + self.reaction)).real
        return Reference(np.sort(squares)[:COUNT], points, np.full(count, 1 / count), u)

    def _on_mesh(self, level: int) -> Reference:
        vertices, triangles = self.shape.mesh(level)
        points = vertices @ self._turn + self._centre
        stiffness = -igl.cotmatrix(points, triangles)
        mass = igl.massmatrix(points, triangles, igl.MASSMATRIX_TYPE_BARYCENTRIC)
        values = np.sort(eigsh(stiffness, COUNT + 4, mass, sigma=-1 / mass.sum())[0])[:COUNT]
        u = spsolve(stiffness + self.reaction * mass, mass @ self.source(*points.T))
        return Reference(values, points, mass.diagonal() / mass.sum(), u)
