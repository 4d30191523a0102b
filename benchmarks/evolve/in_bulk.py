"""Families of known problems with a species inside the curve or the surface."""

from typing import Any

from benchmarks.evolve import shapes
from benchmarks.evolve.drawing import Draw
from benchmarks.evolve.on_fixed import pinning, two_bodies
from benchmarks.evolve.problem import Problem

_TOTAL = {"total": "integral(a) + bulk_integral(c)"}


def _exchanging(draw: Draw, flux: str, **bulk: Any) -> dict[str, Any]:
    """The flux goes from c in the bulk to a on the surface."""
    keys = {"in": "bulk", "diffusion": draw.scale(0.2, 3), "initial": f"1 + 0.5*{draw.wave(2)}"}
    return {
        "a": {"diffusion": draw.scale(0.05, 1), "rate": flux, "initial": f"1 + 0.8*{draw.wave(2)}"},
        "c": keys | {"influx": f"-({flux})"} | bulk,
    }


def _intervals(draw: Draw) -> int:
    return 3 if draw.dim == 2 else 2


def exchange(draw: Draw) -> Problem:
    kind = draw.kind("linear", "saturating", "fast", "steady")
    flux = {
        "linear": f"{draw.scale(0.3, 3)}*c - a",
        "saturating": "2*c*(3 - a) - a",
        "fast": "1000*(c - a)",
        "steady": f"(1.5 + {draw.wave(2)})*c^2 - a",
    }[kind]
    is_steady, species = kind == "steady", _exchanging(draw, flux)
    return Problem(
        f"{kind} exchange",
        [draw.convex()],
        species,
        1e4 if is_steady else draw.scale(0.3, 3),
        _TOTAL,
        is_steady=is_steady,
        intervals=_intervals(draw),
    )


def polarity(draw: Draw) -> Problem:
    keys = pinning(
        draw, draw.scale(0.02, 0.06, (0.05, 0.1)), {"in": "bulk", "diffusion": draw.scale(0.5, 10)}
    )
    end = draw.scale(3, 15, (2, 6))
    return Problem("wave pinning", [draw.convex()], end=end, intervals=2 * _intervals(draw), layer=1, **keys)


def layers(draw: Draw) -> Problem:
    """The surface releases c, which decays before it gets far."""
    depth = draw.scale(0.01, 0.1, (0.08, 0.2))
    sink = draw.kind("c", "c*(1 + c)")
    species = _exchanging(draw, f"{depth}*(c - 2*a)", diffusion=depth**2, rate=f"-{sink}", initial=0)
    shape, observables = draw.pick(shapes.ball(draw.dim), draw.convex()), {"inside": "bulk_integral(c)"}
    description, end = f"a layer of depth {depth}", draw.scale(1, 4)
    return Problem(
        description, [shape], species, end, observables, outputs=4, intervals=_intervals(draw), layer=depth
    )


def reactions(draw: Draw) -> Problem:
    kind = draw.kind("logistic growth", "two species", "varying diffusion", "a pulse")
    species, observables, stops = _exchanging(draw, "c - a"), {"inside": "bulk_integral(c^2)"}, []
    if kind == "logistic growth":
        species["c"]["rate"] = "3*c*(2 - c)"
    elif kind == "two species":
        species["c"]["rate"] = "2*b - 3*c^2"
        species["b"] = {"in": "bulk", "diffusion": 0.3, "rate": "3*c^2 - 2*b"}
        observables["total"] = "integral(a) + bulk_integral(b + c)"
    elif kind == "varying diffusion":
        species["c"]["diffusion"], observables = f"0.5*exp({draw.wave(2)})", observables | _TOTAL
    else:
        stops = [0.3, 0.302]
        species["c"]["rate"] = "500*(t > 0.3)*(t < 0.302)*exp(X)"
    shape, end = draw.pick(shapes.ball(draw.dim), draw.convex()), draw.scale(0.5, 2)
    return Problem(
        f"{kind} inside", [shape], species, end, observables, intervals=_intervals(draw), stops=stops
    )


def cavities(draw: Draw) -> Problem:
    is_hollow = draw.kind(True, False)
    bodies = [shapes.ball(draw.dim).hollowed(draw.between(0.4, 0.6))] if is_hollow else two_bodies(draw)
    species, end = _exchanging(draw, "c*(2.5 - a) - a"), draw.scale(0.3, 2)
    return Problem("saturating exchange", bodies, species, end, _TOTAL, intervals=_intervals(draw))
