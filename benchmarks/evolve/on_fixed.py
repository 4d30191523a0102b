"""Families of known problems on curves and surfaces that stand still."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.evolve import shapes
from benchmarks.evolve.drawing import Draw
from benchmarks.evolve.formulas import substituted
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.shapes import Shape


def decay(draw: Draw) -> Problem:
    k, D = draw.scale(0.1, 10), draw.scale(0.01, 3)
    species = {
        "u": {"diffusion": D, "rate": f"-{k}*u", "initial": f"{draw.pick(0, 1, 20)} + {draw.wave(6)}"},
        "v": {"diffusion": draw.scale(0.01, 3), "rate": f"{k}*u - 0.3*v"},
    }
    return Problem(f"a chain of decay with D = {D}", [draw.closed()], species, draw.scale(0.3, 10))


def schnakenberg(speed: float, initial: str) -> dict[str, Any]:
    return {
        "u": {"diffusion": 1, "rate": f"{speed}*(0.1 - u + u^2*v)", "initial": initial},
        "v": {"diffusion": 20, "rate": f"{speed}*(0.9 - u^2*v)", "initial": 0.9},
    }


def turing(draw: Draw) -> Problem:
    speed, seed = draw.scale(30, 200, (20, 50)), draw.scale(1e-4, 3e-2, (1e-2, 1e-1))
    species = schnakenberg(speed, f"1 + {seed}*({draw.wave(3)} + {draw.wave(7)})")
    end = draw.scale(25, 60, (15, 35)) / speed
    return Problem(f"Turing growth from {seed}", [draw.closed()], species, end, intervals=16)


def fronts(draw: Draw) -> Problem:
    width, kind = draw.scale(0.015, 0.08, (0.1, 0.16)), draw.kind("bistable", "Fisher")
    rate, speed = ("u*(1 - u)*(u - 0.25)", 0.35) if kind == "bistable" else ("u*(1 - u)", 2)
    initial = f"0.5 + 0.5*tanh((X - 0.35)/{draw.pick(1, 2) * width})"
    species = {"u": {"diffusion": width**2, "rate": rate, "initial": initial}}
    end = draw.between(0.4, 1) / (speed * width)
    return Problem(
        f"a {kind} front of width {width}", [draw.closed()], species, end, intervals=_for(draw, 5 * width)
    )


def _for(draw: Draw, length: float) -> int:
    """How many intervals of about this length cover the meridian."""
    return max(8, round((7 if draw.dim == 2 else 3.5) / length))


def excitable(draw: Draw) -> Problem:
    width = draw.scale(0.025, 0.06, (0.09, 0.12))
    species: dict[str, Any] = {
        "u": {
            "diffusion": width**2,
            "rate": "u*(1 - u)*(u - 0.1) - v",
            "initial": "0.5 + 0.5*tanh(8*(X - 0.6))",
        },
        "v": {"rate": f"{draw.scale(0.004, 0.008)}*(u - 3*v)"},
    }
    end = draw.between(2, 4) / width
    description = f"a FitzHugh–Nagumo pulse of width {width}"
    return Problem(description, [draw.convex()], species, end, intervals=_for(draw, 6 * width))


def binding_species(draw: Draw, on: float) -> dict[str, Any]:
    flux = f"{on}*(a*b - {draw.scale(0.1, 2)}*c)"
    return {
        "a": {"diffusion": 1, "rate": f"-{flux}", "initial": f"1 + 0.8*{draw.wave()}"},
        "b": {"diffusion": 0.1, "rate": f"-{flux}", "initial": f"1 + 0.5*{draw.wave()}"},
        "c": {"rate": flux} | draw.pick({}, {"diffusion": 0.02}),
    }


def binding(draw: Draw) -> Problem:
    on = draw.kind(1e6, 1e6, 1e4)
    species, total = binding_species(draw, on), {"total": "integral(a + c)"}
    return Problem(f"binding at {on:.0e}", [draw.closed()], species, draw.scale(0.3, 3), total, intervals=12)


def pinning(draw: Draw, D: float, other: dict[str, Any]) -> dict[str, Any]:
    """Wave pinning: a on the surface recruits itself from c. The arguments of a Problem."""
    initial = f"0.3 + 0.6*(1 + tanh({draw.between(2, 4)}*(X - 0.4)))"
    species = {
        "a": {"diffusion": D, "rate": "binding", "initial": initial},
        "c": {"influx": "-binding", "initial": 2, **other},
    }
    amount = "c*volume" if other["in"] == "pool" else "bulk_integral(c)"
    return {
        "species": species,
        "fields": {"binding": "c*(0.07 + a^2/(1 + a^2)) - a"},
        "observables": {"total": f"integral(a) + {amount}"},
    }


def pools(draw: Draw) -> Problem:
    D, kind, shape = (
        draw.scale(0.003, 0.03, (0.02, 0.05)),
        draw.kind("pool", "integral", "mean"),
        draw.closed(),
    )
    if kind == "pool":
        keys = pinning(draw, D, {"in": "pool"})
    else:
        rate = {
            "integral": "(2.6 - integral(a)/area)*(0.07 + a^2/(1 + a^2)) - a",
            "mean": "a^2 - a*mean(a^2)/mean(a)",
        }[kind]
        keys = {"species": {"a": {"diffusion": 3 * D, "rate": rate, "initial": f"0.7 + 0.5*{draw.wave(2)}"}}}
        keys["observables"] = {"total": "integral(a)"} if kind == "mean" else {}
    end = draw.scale(1, 2.5) if kind == "mean" else draw.scale(5, 40, (4, 12))
    return Problem(f"polarity by way of the {kind}", [shape], end=end, intervals=20, **keys)


def oscillators(draw: Draw) -> Problem:
    periods, D = draw.scale(5, 15, (3, 6)), draw.scale(0.01, 0.2, (0.05, 0.2))
    kind = draw.kind("Brusselator", "λ–ω")
    if kind == "Brusselator":
        rates, period, level = ("1 - 3.4*u + u^2*v", "2.4*u - u^2*v"), 6.5, 1.5
    else:
        growth, turning = "(1 - u^2 - v^2)", "(3 - 0.5*(u^2 + v^2))"
        rates, period, level = (f"{growth}*u - {turning}*v", f"{growth}*v + {turning}*u"), 2.5, 0.5
    species = {
        name: {"diffusion": D, "rate": rate, "initial": f"{level} + 0.4*{draw.wave(2)}"}
        for name, rate in zip("uv", rates, strict=True)
    }
    return Problem(f"{periods} periods of a {kind} system", [draw.convex()], species, periods * period)


def pulses(draw: Draw) -> Problem:
    start, length, kind = draw.between(0.3, 1.7), draw.scale(1e-5, 1e-2), draw.kind("smooth", "square")
    if kind == "smooth":
        pulse, stops = f"exp(-((t - {start})/{length})^2)", [start + k * length for k in (-6, -2, 0, 2, 6)]
    else:
        pulse, stops = f"(t > {start})*(t < {start + length})", [start, start + length]
    rate = draw.pick(
        f"{pulse}*(1 + {draw.wave()})/{length} - u^2", f"1 - u - {pulse}*u*exp(2*X - 1)/{length}"
    )
    species = {"u": {"diffusion": draw.scale(0.03, 1), "rate": rate, "initial": draw.pick(0, 1)}}
    return Problem(f"a {kind} pulse of length {length}", [draw.closed()], species, 2, stops=stops)


def spots(draw: Draw) -> Problem:
    shape, width = draw.convex(), draw.scale(1e-3, 3e-2, (0.02, 0.08))
    s = draw.between(0.3, 6) if draw.dim == 2 else 0
    X, Y = shape.at(np.array(float(s)))
    spot = f"exp(-((X - {X:.9f})^2 + (Y - {Y:.9f})^2{' + Z^2' * (draw.dim == 3)})/{width}^2)"
    rate, floor = draw.kind(("0", 0), ("-u^2", 1), ("u*(1 - u)", 0))
    species = {"u": {"diffusion": draw.scale(0.01, 0.5), "rate": rate, "initial": f"{floor} + 5*{spot}"}}
    total = {"total": "integral(u)"} if rate == "0" else {}
    return Problem(
        f"a spot of width {width}", [shape], species, draw.scale(0.05, 2), total, narrow=[(s, width)]
    )


def _step(draw: Draw, shape: Shape) -> tuple[str, list[tuple[float, float]]]:
    X, draw.has_jump = draw.between(-0.3, 0.4), True
    return f"(X > {X})", [(s, 0.004) for s in shape.crossings(X)]


def bleaching(draw: Draw) -> Problem:
    shape, kind = draw.closed(), draw.kind("free", "bound")
    step, narrow = _step(draw, shape)
    species: dict[str, Any] = {"u": {"diffusion": draw.scale(0.05, 1), "initial": f"1 - 0.9*{step}"}}
    if kind == "bound":
        species["u"]["rate"] = "v - 2*u"
        species["v"] = {"rate": "2*u - v", "initial": f"2 - 1.8*{step}"}
    observables = {"total": f"integral({' + '.join(species)})", "recovery": f"integral({step}*u)"}
    description = f"a jump in the initial values of {kind} molecules"
    return Problem(description, [shape], species, draw.scale(0.5, 4), observables, narrow=narrow)


def jumps(draw: Draw) -> Problem:
    shape, kind = draw.closed(), draw.kind("source", "decay", "diffusion")
    (step, narrow), D = _step(draw, shape), draw.scale(0.05, 1)
    kinds: dict[str, dict[str, Any]] = {
        "source": {"diffusion": D, "rate": f"2*{step} - u^2"},
        "decay": {"diffusion": D, "rate": f"1 - (0.5 + 5*{step})*u"},
        "diffusion": {"diffusion": f"{D}*(1 + 3*{step})", "rate": "X - u"},
    }
    species = {"u": kinds[kind] | {"initial": 1}}
    return Problem(f"a jump in the {kind}", [shape], species, draw.scale(0.5, 4), narrow=narrow)


def diffusivities(draw: Draw) -> Problem:
    D, kind = draw.scale(0.03, 0.5), draw.kind("varying", "tensor", "nonlinear", "changing")
    axis = [draw.between(1, 2), draw.between(-2, 2)] if draw.dim == 2 else [2, 0, 0]
    diffusion = {
        "varying": f"{D}*exp(1.5*{draw.wave()})",
        "tensor": [
            [f"{D}*({int(i == j)} + {a * b:.6f}*(1 + X^2))" for j, b in enumerate(axis)]
            for i, a in enumerate(axis)
        ],
        "nonlinear": f"{D}*(0.1 + u^2)",
        "changing": f"{D}*(1.1 + sin(5*t)*{draw.wave()})",
    }[kind]
    species = {"u": {"diffusion": diffusion, "initial": f"1 + 0.8*{draw.wave(4)}"}}
    total = {"total": "integral(u)"}
    return Problem(f"{kind} diffusion", [draw.closed()], species, draw.scale(0.3, 3), total, intervals=14)


def flows(draw: Draw) -> Problem:
    kind, D = draw.kind("turning", "converging", "reversing"), draw.scale(0.003, 0.1, (0.05, 0.2))
    velocity = {
        "turning": ["-2*Y", "2*X"] if draw.dim == 2 else ["0.3", "-2*Z", "2*Y"],
        "converging": ["0.7", "0", "0"][: draw.dim],
        "reversing": [f"sin(3*t)*(1 + 0.5*{draw.wave()})", "0", "0"][: draw.dim],
    }[kind]
    species = {
        "u": {"diffusion": D, "rate": "v - u^2", "initial": f"1 + 0.8*{draw.wave()}"},
        "v": {"rate": "u^2 - v", "initial": 1} | draw.pick({}, {"diffusion": D}),
    }
    description, total = f"a {kind} flow with D = {D}", {"total": "integral(u + v)"}
    return Problem(
        description, [draw.convex()], species, draw.scale(0.7, 2), total, velocity=velocity, intervals=16
    )


def _open(draw: Draw) -> Shape:
    return draw.pick(
        shapes.cap(draw.dim, draw.between(-0.5, 0.4)),
        shapes.graph("wave" if draw.dim == 2 else "wavy tube", draw.dim, "0.7 + 0.15*sin(3*X)"),
        shapes.graph("line" if draw.dim == 2 else "cone", draw.dim, "0.7 + 0.2*X"),
    )


def boundaries(draw: Draw) -> Problem:
    shape, kind = _open(draw), draw.kind("values", "fluxes", "both", "values that start with a jump")
    initial, swing = f"1 + 0.5*{draw.wave()}", f"sin({draw.between(2, 8)}*t)"
    kinds: dict[str, dict[str, Any]] = {
        "values": {"dirichlet": f"{initial} + 0.5*{swing}"},
        "fluxes": {"neumann": f"0.3*(1.5 + X)*{swing}"},
        "both": {"dirichlet": {"xmin": f"({initial})*exp(-t)"}},
        "values that start with a jump": {"dirichlet": 2},
    }
    conditions = kinds[kind]
    if kind == "both" and "xmax" in shape.faces:
        conditions["neumann"] = {"xmax": 0.3}
    species = {"u": {"diffusion": draw.scale(0.1, 1), "rate": "u*(1 - u)", "initial": initial, **conditions}}
    narrow = [(s, 0.01) for s, face in zip(shape.interval, shape.faces, strict=True) if face]
    return Problem(f"given {kind}", [shape], species, draw.scale(0.5, 3), narrow=narrow)


def steady(draw: Draw) -> Problem:
    kind, D, shape = draw.kind("uptake", "conserved", "held", "slow"), draw.scale(0.05, 1), draw.closed()
    source, observables = f"(1.2 + {draw.wave()})", {}
    if kind == "conserved":
        flux, observables = f"({source}*u^2 - v)", {"total": "integral(u + v)"}
        species: dict[str, Any] = {
            "u": {"diffusion": D, "rate": f"-{flux}", "initial": 2},
            "v": {"diffusion": 0.1, "rate": flux},
        }
    elif kind == "held":
        shape, species = _open(draw), {"u": {"diffusion": D, "rate": "-3*u^2", "dirichlet": 1, "initial": 1}}
    else:
        # The slow species changes so little at first that it seems to have settled.
        species = {"u": {"diffusion": D, "rate": f"{source} - u - 3*u/(1 + u)"}}
        if kind == "slow":
            species["v"] = {"diffusion": D, "rate": "0.0001*(u - v)", "initial": 1}
    return Problem(
        f"a steady state ({kind})", [shape], species, 1e6, observables, is_steady=True, intervals=12
    )


def two_bodies(draw: Draw) -> list[Shape]:
    size, gap = draw.between(0.5, 0.8), draw.scale(0.1, 0.5, (0.4, 0.6))
    return [shapes.ball(draw.dim), shapes.ball(draw.dim).scaled(size).shifted(1 + gap + size)]


def bodies(draw: Draw) -> Problem:
    keys = pinning(draw, draw.scale(0.01, 0.05, (0.04, 0.08)), {"in": "pool"})
    if draw.kind(False, True):
        keys["species"]["c"]["rate"], keys["observables"] = "0.3*(mean(a) - c) + 0.1*area/volume", {}
    return Problem("each with its own pool", two_bodies(draw), end=draw.scale(3, 15), intervals=14, **keys)


def units(draw: Draw) -> Problem:
    length, time = draw.kind((1e-6, 1e-3), (250.0, 3600.0), (1e-5, 1e5), (1e4, 1e-6))
    U, V = draw.pick(1e-9, 1e12), draw.pick(1e-6, 1.0, 6e23)
    wave = substituted(draw.wave(), {X: f"{X}/{length}" for X in "XY"})
    u, v, D = f"(u/{U})", f"(v/{V})", length**2 / time
    species = {
        "u": {
            "diffusion": 0.05 * D,
            "rate": f"{U / time}*(0.1 - {u} + {u}^2*{v})",
            "initial": f"{U}*(1 + 0.3*{wave})",
        },
        "v": {"diffusion": D, "rate": f"{V / time}*(0.9 - {u}^2*{v})", "initial": 0.9 * V},
    }
    description = f"lengths of {length:g}, times of {time:g}, and amounts of {U:g} and {V:g}"
    return Problem(
        description, [draw.convex().scaled(length)], species, draw.scale(3, 12) * time, intervals=12
    )


def triangles(draw: Draw) -> Problem:
    kind, D = draw.kind("cube", "folded sheet", "tube", "flat sheet"), draw.scale(0.03, 0.3)
    if kind == "cube":
        # Each product has no slope across an edge, so it is an eigenfunction of the whole surface.
        modes = {
            np.pi**2 / 2: "sin(pi*X/2)*sin(pi*Y/2)*sin(pi*Z/2)",
            2 * np.pi**2: "cos(pi*X)*cos(pi*Y)*cos(pi*Z)",
        }
        solution = " + ".join(["1", *(f"exp(-{D * value}*t)*{mode}" for value, mode in modes.items())])
        species: dict[str, Any] = {"u": {"diffusion": D}}
        problem = Problem("two modes", [shapes.cube()], species, draw.scale(0.3, 2), {"total": "integral(u)"})
        return solved_by(problem, {"u": solution})
    angles = np.linspace(0, 2 * np.pi, draw.pick(4, 5, 8))
    outline = {
        "flat sheet": np.array([[0, 0], [0.4, 0], [1, 0]]),
        "folded sheet": np.array([[0, 0], [0.5, 0], [0.6, 0.4], [0.2, 0.7]]),
        "tube": 0.4 * np.column_stack([np.cos(angles), np.sin(angles)]).round(12),
    }[kind]
    initial = "0.5 + 0.5*tanh(4*(X - 0.3))"
    species = {"u": {"diffusion": D, "rate": "8*u*(1 - u)*(u - 0.25)", "initial": initial}}
    if kind == "tube":
        species["u"]["dirichlet"] = initial
    shape = shapes.prism(kind, outline, draw.pick(3, 6, 15))
    return Problem("a bistable front", [shape], species, draw.scale(0.5, 2), narrow=[(-1, 0.03), (1, 0.03)])


def closed_forms(draw: Draw) -> Problem:
    """On a sphere these vary in both directions, as the other families do not."""
    D, kind, dim = draw.scale(0.03, 0.2), draw.kind("Ginzburg–Landau", "spinning"), draw.dim
    if kind == "spinning":
        angle = f"{(speed := draw.between(1, 4))}*t"
        x, y = f"(X*cos({angle}) + Y*sin({angle}))", f"(Y*cos({angle}) - X*sin({angle}))"
        modes = {1: x, 2: f"{x}*{y}", 3: f"{x}*{y}*Z" if dim == 3 else f"({x}^3 - 3*{x}*{y}^2)"}
        solution = {
            "u": " + ".join(f"{n}*exp(-{D * n * (n + dim - 2)}*t)*{mode}" for n, mode in modes.items())
        }
        species: dict[str, Any] = {"u": {"diffusion": D}}
        velocity = [f"-{speed}*Y", f"{speed}*X", "0"][:dim]
    else:
        m, start, names, velocity = 1 - (dim - 1) * D, draw.scale(0.01, 2), "uvw"[:dim], None
        radius = f"sqrt({m}/(1 + {m / start**2 - 1}*exp(-{2 * m}*t)))"
        solution = {name: f"{radius}*{X}" for name, X in zip(names, "XYZ", strict=False)}
        square = " + ".join(f"{name}^2" for name in names)
        species = {name: {"diffusion": D, "rate": f"{name}*(1 - ({square}))"} for name in names}
    problem = Problem(kind, [shapes.ball(dim)], species, draw.scale(1, 5), velocity=velocity)
    return solved_by(problem, solution)


def solved_by(problem: Problem, solution: dict[str, str]) -> Problem:
    """It starts from a solution in closed form, which `evolve` is not told."""
    initials = substituted(solution, {"t": "0"})
    species = {name: {**keys, "initial": initials[name]} for name, keys in problem.species.items()}
    return replace(problem, species=species, solution=solution)
