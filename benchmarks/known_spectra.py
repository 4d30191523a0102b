"""Seeded eigenproblems whose variables separate, on which the eigenvalues' estimate is tested."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.special import ellipe

import pf_firedrake as pf
from pf_firedrake.support.arrays import Array

# No constant is fitted on the seeds that are reported.
REPORTED_SEEDS, FITTING_SEEDS = range(600, 720), (*range(120), *range(200, 320), *range(400, 520))
# More wave numbers than any count needs.
_WAVES = np.arange(40)

# A description, the surface, the keywords of `eigen`, and eigenvalues in any order.
Posed = tuple[str, pf.Surface, dict[str, Any], Array]


@dataclass(frozen=True)
class KnownSpectrum:
    description: str
    surface: pf.Surface
    data: dict[str, Any]
    tolerance: float
    values: Array
    # What each error is relative to.
    scales: Array

    def solve(self) -> pf.Spectrum:
        return pf.eigen(self.surface, len(self.values), **self.data, tolerance=self.tolerance)


def known_spectrum(seed: int) -> KnownSpectrum:
    rng = np.random.default_rng(seed)
    family = (_rectangle, _rectangle, _tube, _sphere, _torus, _curve)[rng.integers(6)]
    description, surface, data, values = family(rng)
    count, values = int(rng.integers(2, 21)), np.sort(values, axis=None)
    tolerance = float(f"{10 ** rng.uniform(-8 if surface.dim == 2 else -4.3, -2):.1e}")
    scales = np.maximum(values[:count], values[values > 0].min())
    return KnownSpectrum(f"{description}, {count} modes", surface, data, tolerance, values[:count], scales)


def _rectangle(rng: np.random.Generator) -> Posed:
    """A plane in the middle of its box lies in a mirror plane of the lattice."""
    side, ratio = round(rng.uniform(0.5, 2), 1), rng.choice([1, 1, 0.2, 10])
    slope, height = rng.choice([0, 0, 0, 0.1, 1]), round(rng.uniform(0, 0.2), 3) * rng.integers(2)
    surface = pf.Surface(f"z - {slope} y - {height}", [[0, side], [0, 1], [-2, 2]], open=True)
    along_x, x_faces = _interval(rng, "x", side)
    along_y, y_faces = _interval(rng, "y", np.hypot(1, slope))
    data = {"diffusion": np.diag([ratio, 1, 1]), "dirichlet": x_faces | y_faces or None}
    values = np.add.outer(ratio * along_x, along_y)
    return f"rectangle at z = {slope} y + {height}, A: {ratio}", surface, data, values


def _tube(rng: np.random.Generator) -> Posed:
    axis, height, ratio = rng.choice([1, 0.7]), round(rng.uniform(0.5, 3), 1), rng.choice([1, 1, 0.2, 10])
    surface = pf.Surface(f"x^2 + (y/{axis})^2 - 1", [[-2, 2], [-2, 2], [0, height]], open=True)
    along, faces = _interval(rng, "z", height)
    data = {"diffusion": np.diag([1, 1, ratio]), "dirichlet": faces or None}
    return f"tube, A: {ratio}", surface, data, np.add.outer(_around_ellipse(axis), ratio * along)


def _sphere(rng: np.random.Generator) -> Posed:
    """The diffusion adds a multiple of the second derivative in the longitude."""
    extra, (a, b) = rng.choice([0, 0, -0.5, 5]), rng.uniform(-0.3, 0.3, 2).round(3) * rng.integers(2)
    x, y, whole = f"(x - ({a}))", f"(y - ({b}))", (0, 1)
    parities = [whole, whole, (0,), (1,)][rng.integers(4)]
    box = [[-2, 2], [-2, 2], [-2 if parities == whole else 0, 2]]
    surface = pf.Surface(f"{x}^2 + {y}^2 + z^2 - 1", box, open=parities != whole)
    mixed = f"-({extra}) {x} {y}"
    matrix = [[f"1 + ({extra}) {y}^2", mixed, 0], [mixed, f"1 + ({extra}) {x}^2", 0], [0, 0, 1]]
    data = {"diffusion": matrix if extra else 1, "dirichlet": 0 if parities == (1,) else None}
    values = [n * (n + 1) + extra * m**2 for n in _WAVES for m in range(-n, n + 1) if (n + m) % 2 in parities]
    return f"{'' if parities == whole else 'hemi'}sphere, A: {1 + extra}", surface, data, np.array(values)


def _torus(rng: np.random.Generator) -> Posed:
    """For each wave number about the axis, Galerkin's method with Fourier's basis about the tube."""
    radius, tilt = round(rng.uniform(0.3, 0.6), 2), round(rng.uniform(0, 1), 2) * rng.integers(2)
    y, z = f"(cos({tilt}) y + sin({tilt}) z)", f"(cos({tilt}) z - sin({tilt}) y)"
    surface = pf.Surface(f"(hypot(x, {y}) - 1)^2 + {z}^2 - {radius}^2", [[-2, 2]] * 3)
    angles, waves = np.linspace(0, 2 * np.pi, 256, endpoint=False), np.arange(-30, 31)
    basis, distances = np.exp(1j * np.outer(waves, angles)), 1 + radius * np.cos(angles)
    mass, around = ((basis * weight) @ basis.conj().T for weight in (distances, 1 / distances))
    stiffness = np.outer(waves, waves) * mass / radius**2
    values = np.array([eigh(stiffness + m**2 * around, mass, eigvals_only=True) for m in range(-20, 21)])
    return f"torus of radius {radius}", surface, {}, np.where(values < 1e-9, 0, values)


def _curve(rng: np.random.Generator) -> Posed:
    if rng.random() < 0.5:
        axis = round(rng.uniform(0.2, 1), 2)
        return "ellipse", pf.Surface(f"x^2 + (y/{axis})^2 - 1", [[-2, 2]] * 2), {}, _around_ellipse(axis)
    slope, height = rng.choice([0, 0, 0.3, 1]), round(rng.uniform(0, 0.2), 3) * rng.integers(2)
    surface = pf.Surface(f"y - {slope} x - {height}", [[0, 1], [-2, 2]], open=True)
    values, faces = _interval(rng, "x", np.hypot(1, slope))
    return f"line y = {slope} x + {height}", surface, {"dirichlet": faces or None}, values


def _interval(rng: np.random.Generator, axis: str, length: float) -> tuple[Array, dict[str, int]]:
    """The eigenvalues, and the ends at which the modes vanish."""
    faces = {axis + end: 0 for end in ("min", "max") if rng.random() < 0.4}
    return (np.pi * (_WAVES + len(faces) / 2) / length) ** 2, faces


def _around_ellipse(axis: float) -> Array:
    return np.asarray((2 * np.pi * ((_WAVES + 1) // 2) / (4 * ellipe(1 - axis**2))) ** 2)
