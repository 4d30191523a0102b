"""Seeded problems on thin shapes and shallow cuts, whose bands are stretched.

Most have data that no solution was chosen to suit, and a reference from `revolution.py`. The others have a
manufactured solution, on shapes with no symmetry.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

import pf_firedrake as pf
from benchmarks.known_problems import KnownProblem, manufactured, moved, random_tolerance, with_conditions
from benchmarks.known_spectra import KnownSpectrum
from benchmarks.revolution import Meridian
from pf_firedrake.support.arrays import Array
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.cut_angles import cuts_of

# Nothing was tuned on the seeds that are reported. Both generators take all of them.
REPORTED_SEEDS, FITTING_SEEDS = range(7100, 7140), range(7000, 7100)
# The curves that are drawn at random.
_GRAPHS: dict[str, Callable[[Array], Array]] = {
    "x": lambda x: x,
    "x^2": lambda x: x**2,
    "x^3": lambda x: x**3,
    "exp(3x)": lambda x: np.exp(3 * x),
    "sin(6x)": lambda x: np.sin(6 * x),
    "cosh(4x - 2)": lambda x: np.cosh(4 * x - 2),
}
_FUNCTIONS = _GRAPHS | {"exp(x)": np.exp}


class Symmetric(NamedTuple):
    """A curve or a surface of revolution, with what is needed to solve on it from its meridian."""

    description: str
    surface: pf.Surface
    meridian: Meridian
    # The meridian's parameter at points of the surface.
    parameter: Callable[[Array], Array]
    # The meridian's second coordinate as a formula, and the faces at its two ends.
    height: str
    faces: tuple[str, str]

    @property
    def dirichlet(self) -> dict[str, int] | None:
        return {face: 0 for face, fixed in zip(self.faces, self.meridian.fixed, strict=True) if fixed} or None

    def posed(self, wave: float, reaction: float, tolerance: float) -> KnownProblem:
        """With the source 1 + sin(wave · height), and a tolerance relative to the solution's mean size."""
        exact = self.meridian.solution(lambda r, z: 1 + np.sin(wave * z), reaction)

        def error_of(solution: pf.Solution) -> float:
            trace, sums = solution.band.discretisation.trace, np.zeros(2)
            for rule in trace.rules(2):
                values = trace.probe([solution.values], rule.points, rule.cells)[0][0]
                sums += rule.weights @ (values - exact(self.parameter(rule.points))) ** 2, rule.weights.sum()
            return float(np.divide(*sums) ** 0.5)

        data = {"source": f"1 + sin({wave} {self.height})", "reaction": reaction, "dirichlet": self.dirichlet}
        tolerance *= float(np.abs(exact(np.linspace(*self.meridian.interval, 50))).mean())
        return KnownProblem(f"{self.description}, a0: {reaction:g}", self.surface, data, tolerance, error_of)


def spheroid(
    radius: float,
    half_axis: float,
    axis: Array,
    degrees: tuple[float, float] = (0, 180),
    fixed: tuple[bool, bool] = (False, False),
) -> Symmetric:
    """Its part between two polar angles of the sphere that it is scaled from."""
    height = "(" + " + ".join(f"({float(a)!r}) {x}" for a, x in zip(axis, "xyz", strict=True)) + ")"
    level_set = f"(x^2 + y^2 + z^2 - {height}^2)/{radius}^2 + ({height}/{half_axis})^2 - 1"
    box, along, angles = np.array([[-2.0, 2.0]] * 3), int(np.argmax(axis)), np.radians(degrees)
    is_cut = np.array(degrees) != (0, 180)
    box[along, is_cut[::-1]] = half_axis * np.cos(angles[is_cut][::-1])
    box[along, 1] = box[along, 1] if is_cut[0] else max(half_axis + 1, 2)
    # The parameter lingers at a flat shape's rim.
    rim = min(half_axis / radius, 1)

    def at(t: Array) -> tuple[Array, Array]:
        return radius * np.cos(rim * np.sinh(t)), -half_axis * np.sin(rim * np.sinh(t))

    def parameter(points: Array) -> Array:
        distances = np.linalg.norm(np.cross(points, axis), axis=1)
        return np.arcsinh(np.arctan2(-points @ axis / half_axis, distances / radius) / rim)

    return Symmetric(
        f"spheroid {radius} : {half_axis}" + f" from {degrees[0]}° to {degrees[1]}°" * bool(is_cut.any()),
        pf.Surface(level_set, box, open=is_cut.any()),
        Meridian(at, tuple(np.arcsinh((angles - np.pi / 2) / rim)), fixed=tuple(is_cut & fixed)),
        parameter,
        height,
        (FACES[2 * along + 1], FACES[2 * along]),
    )


def graph(formula: str, factor: float, end: float, fixed: tuple[bool, bool]) -> Symmetric:
    """The curve y = factor · formula, for x from 0 to the end."""
    meridian = Meridian(
        lambda x: (x, factor * _FUNCTIONS[formula](x)), (0, end), is_revolved=False, fixed=fixed
    )
    top = 1.2 * np.abs(meridian.at(np.linspace(0, end, 99))[1]).max()
    surface = pf.Surface(f"y - {factor} {formula}", [[0, end], [-top, top]], open=True)
    return Symmetric(f"y = {factor} {formula}", surface, meridian, lambda x: x[:, 0], "y", ("xmin", "xmax"))


def known_thin_problem(seed: int) -> KnownProblem:
    rng = np.random.default_rng(seed)
    if rng.random() < 0.3:
        return (_on_ellipsoid if rng.random() < 0.5 else _on_shallow_patch)(rng)
    shape = _symmetric(rng)
    wave = round(rng.uniform(0.5, 6) / np.ptp(shape.meridian.at(np.linspace(*shape.meridian.interval))[1]), 2)
    reaction = rng.choice([1, 30] + [0] * any(shape.meridian.fixed))
    return shape.posed(wave, reaction, random_tolerance(rng, -8 if shape.surface.dim == 2 else -4.3, -2))


def known_thin_spectrum(seed: int) -> KnownSpectrum:
    rng = np.random.default_rng(seed)
    shape, count = _symmetric(rng), int(rng.integers(2, 11))
    tolerance = random_tolerance(rng, -8 if shape.surface.dim == 2 else -4, -2)
    return spectrum_of(shape, count, tolerance)


def spectrum_of(shape: Symmetric, count: int, tolerance: float) -> KnownSpectrum:
    values, data = shape.meridian.eigenvalues(count), {"dirichlet": shape.dirichlet}
    scales = np.maximum(values, values[values > 0].min())
    return KnownSpectrum(
        f"{shape.description}, {count} modes", shape.surface, data, tolerance, values, scales
    )


def _symmetric(rng: np.random.Generator) -> Symmetric:
    kind, fixed = rng.integers(6), (bool(rng.integers(2)), bool(rng.integers(2)))
    if kind < 2:
        axis = rng.normal(size=3) if rng.random() < 0.7 else np.eye(3)[rng.integers(3)]
        radius, half_axis = (1, _between(rng, 0.02, 0.2)) if kind else (_between(rng, 0.025, 0.12), 1)
        return spheroid(radius, half_axis, axis / np.linalg.norm(axis))
    if kind < 4:
        first, second = _between(rng, 2, 18), _between(rng, 2, 18)
        # A cap is taken from a large sphere, so that it is not small beside the box.
        radius, degrees = [(round(60 / first, 2), (0, first)), (1, (first, 180)), (1, (first, 180 - second))][
            rng.integers(3)
        ]
        return spheroid(radius, radius, np.eye(3)[rng.integers(3)], degrees, fixed)
    formula, end = str(rng.choice(list(_GRAPHS))), round(rng.uniform(0.8, 1.2), 2)
    steepest = np.abs(_GRAPHS[formula](np.array([0, end]) + 1e-30j).imag * 1e30).max()
    return graph(
        formula, float(f"{1 / np.tan(np.radians(_between(rng, 2.1, 18))) / steepest:.3g}"), end, fixed
    )


def _on_ellipsoid(rng: np.random.Generator) -> KnownProblem:
    first, second = _between(rng, 0.04, 1), _between(rng, 0.03, 0.15)
    turn, shift = special_ortho_group.rvs(3, random_state=rng), rng.uniform(-0.3, 0.3, 3)
    surface = pf.Surface(moved(f"X^2 + (Y/{first})^2 + (Z/{second})^2 - 1", turn, shift), [[-1.6, 1.6]] * 3)
    return manufactured(rng, f"ellipsoid 1 : {first} : {second}", surface, {})


def _on_shallow_patch(rng: np.random.Generator) -> KnownProblem:
    """A gently curved sheet that leaves a flat box through several faces."""
    while True:
        slopes: Any = (rng.normal(size=5) * _between(rng, 0.03, 0.15)).round(3)
        level_set = "z - ({}) x - ({}) y - ({}) x^2 - ({}) x y - ({}) sin(3y)".format(*slopes)
        box: Any = [
            [-1, 1],
            [-0.7, 0.7],
            (np.abs(slopes).sum() * rng.uniform(0.1, 0.5, 2) * [-1, 1]).round(3),
        ]
        with suppress(pf.PhaseFieldError):
            surface = pf.Surface(level_set, box, open=True)
            cuts = [cut for cut in cuts_of(surface) if len(cut.faces) == 1]
            degrees, face = min(cut.degrees.min() for cut in cuts), FACES[cuts[-1].faces[0]]
            if 2 <= degrees < 18:
                return with_conditions(rng, f"sheet cut at {degrees:.1f}°", surface, face)


def _between(rng: np.random.Generator, least: float, most: float) -> float:
    return float(f"{np.exp(rng.uniform(*np.log([least, most]))):.2g}")
