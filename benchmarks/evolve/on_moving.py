"""Families of known problems on curves and surfaces that move."""

from typing import Any

from benchmarks.evolve import shapes
from benchmarks.evolve.drawing import Draw
from benchmarks.evolve.on_fixed import pinning, schnakenberg, solved_by
from benchmarks.evolve.problem import Problem

_TOTAL = {"total": "integral(u + v)"}


def _converting(draw: Draw) -> dict[str, Any]:
    initial = f"1 + 0.8*{draw.wave()}"
    return {
        "u": {"diffusion": draw.scale(0.02, 0.5, (0.1, 0.5)), "rate": "v - u^2", "initial": initial},
        "v": {"diffusion": 0.05, "rate": "u^2 - v", "initial": 0.5},
    }


def growth(draw: Draw) -> Problem:
    kind = draw.kind("growing", "shrinking", "Turing", "closed form")
    if kind == "closed form":
        # The radius is exp(−t/2), so the mode of degree 2 decays by the integral of its eigenvalue.
        D, n = draw.scale(0.05, 0.5), draw.dim - 1
        solution = f"exp({n / 2}*t)*(1 + exp(t - {D * 2 * (n + 1)}*(exp(t) - 1))*X*Y)"
        shape, total = shapes.ball(draw.dim).scaled("exp(-t/2)"), {"total": "integral(u)"}
        problem = Problem(
            "shrinking, in closed form", [shape], {"u": {"diffusion": D}}, draw.between(0.5, 2), total
        )
        return solved_by(problem, {"u": solution})
    factor = draw.scale(0.2, 0.6) if kind == "shrinking" else draw.scale(2, 10, (1.5, 3))
    if kind == "Turing":
        factor = draw.between(1.3, 2)
        species, observables = schnakenberg(draw.scale(20, 40, (10, 15)), f"1 + 0.2*{draw.wave()}"), {}
    else:
        species, observables = _converting(draw), _TOTAL
    shape = draw.convex().scaled(f"1 + {factor - 1:.3f}*t")
    return Problem(f"{kind}, to {factor} times the size", [shape], species, 1, observables, intervals=12)


def travel(draw: Draw) -> Problem:
    """Without a velocity, the material moves along the normal alone, and so gathers at the rear."""
    is_carried = draw.kind(True, False, True)
    distance = draw.scale(3, 20, (2, 5)) if is_carried else draw.scale(0.5, 2)
    velocity = [str(distance), "0", "0"][: draw.dim] if is_carried else None
    description = f"travelling {distance} {'with' if is_carried else 'through'} its material"
    shape = draw.convex().shifted(f"{distance}*t")
    return Problem(description, [shape], _converting(draw), 1, _TOTAL, velocity=velocity, intervals=14)


def spin(draw: Draw) -> Problem:
    angle, is_carried = draw.scale(2, 12, (1, 3)), draw.kind(True, False)
    if draw.dim == 3:
        shape = shapes.oval("spheroid", 3, "1 + 0.3*t")
        velocity: list[str] | None = ["0", f"-{angle}*(1 + X)*Z", f"{angle}*(1 + X)*Y"]
        description = f"twisting by {angle}"
    else:
        shape = draw.pick(shapes.oval("ellipse", 2, 1.3, 0.8), shapes.flower(3, 0.15)).turned(f"{angle}*t")
        velocity = [f"-{angle}*Y", f"{angle}*X"] if is_carried else None
        description = f"turning by {angle} {'with' if is_carried else 'through'} its material"
    return Problem(description, [shape], _converting(draw), 1, _TOTAL, velocity=velocity, intervals=14)


def deformation(draw: Draw) -> Problem:
    kind, velocity = draw.kind("oscillating", "stretching", "forming a waist", "forming petals"), None
    if kind == "oscillating":
        speed = draw.scale(3, 20, (2, 6))
        shape = shapes.oval("oval", draw.dim, f"sqrt(1 + 0.4*sin({speed}*t))")
        velocity = [f"X*{0.2 * speed}*cos({speed}*t)/(1 + 0.4*sin({speed}*t))", "0", "0"][: draw.dim]
    elif kind == "stretching":
        shape = shapes.oval("oval", draw.dim, f"1 + {draw.scale(2, 9, (0.5, 1.5))}*t")
    elif kind == "forming a waist" or draw.dim == 3:
        kind, depth = "forming a waist", draw.scale(0.3, 0.7, (0.2, 0.4))
        shape = shapes.oval("oval", draw.dim, "1 + 0.4*t", f"1 - {depth}*t*exp(-3*H^2)")
    else:
        shape = shapes.flower(draw.pick(3, 4, 5), f"{draw.between(0.1, 0.25)}*t")
    return Problem(kind, [shape], _converting(draw), 1, _TOTAL, velocity=velocity, intervals=20)


def dilution(draw: Draw) -> Problem:
    kind, end = draw.kind("growing", "beating", "lengthening"), draw.scale(2, 8, (1, 3))
    shape = {
        "growing": draw.convex().scaled(f"1 + {draw.between(0.3, 1)}*t/{end}"),
        "beating": draw.convex().scaled(f"1 + 0.2*sin({draw.between(5, 12)}*t/{end})"),
        "lengthening": shapes.oval("oval", draw.dim, f"1 + t/{end}"),
    }[kind]
    keys = pinning(draw, draw.scale(0.01, 0.05, (0.05, 0.1)), {"in": "pool"})
    return Problem(f"{kind}, with a pool", [shape], end=end, intervals=16, **keys)
