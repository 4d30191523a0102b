"""Seeded problems with something narrow that is easily overlooked, because it is low or no datum shows it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.axisymmetric import Axisymmetric
from benchmarks.known_problems import KnownProblem
from benchmarks.on_curve import OnCurve
from pf_firedrake.expressions.formula import Formula

REPORTED_SEEDS, FITTING_SEEDS = range(5200, 5280), range(5000, 5160)
_RADII = {"circle": "1", "oval": "1 + 0.25 cos(2 T)", "egg": "1.1 + 0.3 cos(T) + 0.1 sin(3 T)"}


def known_hidden_feature(seed: int) -> KnownProblem:
    """One in eight lies on the sphere, and the others on curves."""
    rng = np.random.default_rng(seed)
    return _on_sphere(rng) if seed % 8 == 7 else _on_curve(rng)


def _between(rng: np.random.Generator, least: float, most: float) -> float:
    """A number of two digits, whose power of ten is uniform between these."""
    return float(f"{10 ** rng.uniform(least, most):.1e}")


def _on_curve(rng: np.random.Generator) -> KnownProblem:
    shape, angle = str(rng.choice(list(_RADII))), round(rng.uniform(-3, 3), 3)
    plain = OnCurve(_RADII[shape], "1 + x + sin(3 y)", narrow=(angle,))
    a, b = plain.at_angles(np.array([angle]))[0][0]
    width, height, large = _between(rng, -3.6, -2), _between(rng, -3, -1.4), _between(rng, 0, 6)
    squares = f"((x - ({a:.12f}))^2 + (y - ({b:.12f}))^2)/{width}^2"
    spike = str(
        rng.choice(
            [f"exp(-{squares})", f"(1 + {squares})^-2", f"max(1 - {squares}, 0)^2", f"cosh({squares})^-1"]
        )
    )
    bump = f"exp(-2 (1 - cos(T - ({angle})))/{width}^2)"
    steps = f"{height} (atan2(y, x) > {angle}) - {height} (atan2(y, x) > {angle + width!r})"
    ratio, turn = _between(rng, 2, 6), rng.uniform(0, np.pi)
    strong = np.array([np.cos(turn), np.sin(turn)])
    tensor = (np.eye(2) + ratio * np.outer(strong, strong)).tolist()
    # About what the spike adds to u, so that the tolerance can be drawn on both sides of it.
    effect = height * width / 4
    kinds: dict[str, tuple[dict[str, Any], float]] = {
        "a low spike in f": ({"source": f"{large} (sin(2 x) + y + {height} {spike})"}, large * effect),
        "a low spike as a factor": ({"source": f"(2 + sin(3 x)) exp({height} {spike})"}, effect),
        "a spike beside a large mean": ({"source": f"{large} + x + 100 {spike}"}, 25 * width),
        "a low step up and down": (
            {"source": f"3 y + {steps}", "narrow": (angle, angle + width)},
            effect / 2,
        ),
        "a low sink where a0 is least": (
            {"source": "2 + x", "reaction": f"1 + 1e4 (x - ({a:.3f}))^2 + {1e4 * height:g} {spike}"},
            10 * effect,
        ),
        "a shallow dip in A": ({"diffusion": f"(3 + x) (1 - {height} {spike})"}, effect / 5),
        "a dip in A with wide flanks": (
            {"diffusion": f"{1 / ratio:.3g} + 1 - cos(atan2(y, x) - ({angle}))"},
            1e-2,
        ),
        f"a constant A of the ratio {ratio:g}": ({"diffusion": tensor}, 1e-2),
        "a low bump in the curve": (
            {"radius": f"{plain.radius} + {_between(rng, -1.5, 0) * width:.3g} {bump}"},
            width / 10,
        ),
    }
    kind = str(rng.choice(list(kinds)))
    changes, effect = kinds[kind]
    problem = replace(plain, **changes)
    data = problem.data
    if kind.startswith("a low spike") and rng.random() < 0.4:
        kind, data = f"{kind}, as a function", data | {"source": _as_function(problem.source)}
    tolerance = max(effect * _between(rng, -1.5, 0.5), 1e-8 * np.abs(problem.profile[1]).max())
    return KnownProblem(
        f"{shape}, {kind}, width {width:g}",
        problem.surface,
        data,
        float(f"{tolerance:.1e}"),
        problem.error_of,
    )


def _as_function(text: str) -> Callable[..., Any]:
    formula = Formula(text, 2)
    return lambda x, y: formula.values(np.column_stack([x, y]))


def _on_sphere(rng: np.random.Generator) -> KnownProblem:
    axis = rng.normal(size=3)
    axis /= np.linalg.norm(axis)
    width, ratio = _between(rng, -2.7, -1.7), _between(rng, 1.5, 3)
    spike = f"exp(-2 (1 - T)/{width}^2)"
    along = np.outer(axis, axis)
    # A matrix acts on these solutions as the scalar that it is along the meridians.
    kinds: dict[str, tuple[dict[str, str], Any, float]] = {
        f"a low spike in f, width {width:g}": ({"source": f"T + 0.02 {spike}"}, None, 0.005 * width**2),
        f"a low sink where a0 is least, width {width:g}": (
            {"source": "10", "reaction": f"1 + 300 (1 - T) + 10 {spike}"},
            None,
            0.3 * width**2,
        ),
        f"A is {ratio:g} times as strong along an axis": (
            {"source": "1 + 3 T", "diffusion": f"1 + {ratio} (1 - T^2)"},
            np.eye(3) + ratio * along,
            2e-3,
        ),
        f"A is {ratio:g} times as strong across an axis": (
            {"source": "1 + 3 T", "diffusion": f"1 + {ratio} T^2"},
            np.eye(3) + ratio * (np.eye(3) - along),
            3e-3,
        ),
    }
    kind = str(rng.choice(list(kinds)))
    formulas, tensor, effect = kinds[kind]
    problem = Axisymmetric(tuple(axis), **formulas)  # type: ignore[arg-type]
    data: dict[str, Any] = problem.data | ({} if tensor is None else {"diffusion": tensor.tolist()})
    tolerance = float(f"{max(effect * _between(rng, -0.5, 0.5), 1e-6):.1e}")
    return KnownProblem(f"sphere, {kind}", problem.surface, data, tolerance, problem.error_of)
