"""The random choices that the families of known problems share."""

from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np
from scipy.stats import special_ortho_group

from benchmarks.evolve import shapes
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.shapes import Shape
from benchmarks.known_problems import random_tolerance


class Draw:
    """One seed in four gives a surface, with milder data than a curve gets, to keep the sweep quick."""

    def __init__(self, family: str, seed: int) -> None:
        self.rng, self.seed = np.random.default_rng([crc32(family.encode()), seed]), seed
        self.dim, self.has_jump = 3 if seed % 4 == 3 else 2, False

    def kind(self, *kinds: Any) -> Any:
        """The curves among consecutive seeds take the kinds in turn, so that a few seeds cover them all."""
        return self.pick(*kinds) if self.dim == 3 else kinds[(self.seed - self.seed // 4) % len(kinds)]

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 3)

    def scale(self, low: float, high: float, on_surface: tuple[float, float] | None = None) -> float:
        """A positive number with three digits, whose logarithm is uniform."""
        bounds = on_surface if on_surface and self.dim == 3 else (low, high)
        return float(f"{np.exp(self.rng.uniform(*np.log(bounds))):.3g}")

    def wave(self, most: float = 3) -> str:
        """A smooth function between −1 and 1, which on a surface depends on X alone."""
        across = f" + {self.between(-most, most)}*Y" if self.dim == 2 else ""
        return f"sin({self.between(most / 3, most)}*X{across} + {self.between(0, 6)})"

    def convex(self) -> Shape:
        return self.pick(
            shapes.ball(self.dim),
            shapes.oval(
                "ellipse" if self.dim == 2 else "spheroid",
                self.dim,
                self.between(1, 1.4),
                self.between(0.7, 1),
            ),
            shapes.oval("egg", self.dim, 1.1, "0.85*exp(0.2*H)"),
        )

    def closed(self) -> Shape:
        if self.rng.random() < 0.6:
            return self.convex()
        if self.dim == 3:
            return self.pick(shapes.torus(), shapes.oval("peanut", 3, 1.4, "0.95 - 0.3*cos(2*H)"))
        return self.pick(
            shapes.flower(self.pick(3, 5), self.between(0.1, 0.2)),
            shapes.oval("peanut", 2, 1.4, "0.8 - 0.45*cos(2*H)"),
            shapes.oval("thin ellipse", 2, 1.5, 0.3),
        )

    def finished(self, problem: Problem) -> Problem:
        """With a tolerance, observables, a place in space, and output times if it has none."""
        first, dim = problem.bodies[0], problem.dim
        # A bulk and a jump are solved to a lower order, which makes small tolerances slow.
        least = (-5 if dim == 2 else -3.5) + 0.5 * problem.has_bulk + self.has_jump
        tolerance = random_tolerance(self.rng, least, -2)
        early = [float(f"{problem.end * share:.3g}") for share in (0.003, 0.02, 0.1, 0.4)]
        outputs = self.pick(1, 4, 10, 10, 25, early, 150 if dim == 2 else 2)
        name = next(name for name in problem.species if problem.home(name) == "surface")
        observables = {"power": f"mean({name}^2)", "moment": f"integral(X*{name})", **problem.observables}
        problem = replace(
            problem,
            description=f"{' and '.join(body.name for body in problem.bodies)}, {problem.description}",
            tolerance=tolerance,
            outputs=problem.outputs if problem.is_steady or problem.outputs != 1 else outputs,
            observables=observables,
        )
        # Some shapes lie square to the lattice and centred on it, where errors are least likely to cancel.
        if (first.is_open and first.mesh is None) or self.rng.random() < 0.3:
            return problem
        size = np.ptp(first.at(np.linspace(*first.interval, 9))[0])
        turn = special_ortho_group.rvs(dim, random_state=self.rng)
        return replace(problem, turn=turn, shift=size * self.rng.uniform(-0.15, 0.15, dim))
