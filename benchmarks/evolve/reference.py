"""The true solution of a known problem at points of its own, with a measure of how true it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.evolve.collocation import Collocation, Grid
from benchmarks.evolve.formulas import evaluate, substituted
from benchmarks.evolve.problem import Problem
from pf_firedrake.support.arrays import Array

# The points to an interval, and the steps' tolerance over the agreement wanted, of ever finer solutions.
_LEVELS = ((6, 10), (8, 2), (11, 0.5), (15, 0.1), (20, 0.02), (27, 0.01), (36, 0.005))
# Two of them in a row must agree to this share of the problem's tolerance. The finer one is then used.
AGREEMENT = 0.01


class Rule(NamedTuple):
    coordinates: Array
    weights: Array

    def norm(self, values: Array) -> float:
        """The root mean square."""
        return float(np.sqrt(self.weights @ values**2 / self.weights.sum()))


class Snapshot(NamedTuple):
    """At one output time. A pool's values are given at the surface's points."""

    rules: dict[str, Rule]
    values: dict[str, Array]
    observables: dict[str, float]

    def rule_of(self, problem: Problem, name: str) -> Rule:
        return self.rules["bulk" if problem.home(name) == "bulk" else "surface"]


@dataclass(frozen=True)
class Reference:
    snapshots: list[Snapshot]
    # By species, its largest root-mean-square size.
    sizes: dict[str, float]
    # By species and observable, the largest distance from the next coarser solution.
    doubts: dict[str, float]


def reference(problem: Problem, agreement: float = AGREEMENT) -> Reference:
    """Raises ArithmeticError if it does not converge."""
    sizes, coarser = _rough_sizes(problem), None
    for level, (count, share) in enumerate(_LEVELS):
        grids = [Grid.of(problem, body, count) for body in problem.bodies]
        # Each level lies on another meridian, so that they disagree if the problem lacks its symmetry.
        runs = [
            (
                grid,
                {}
                if problem.solution
                else Collocation(problem, grid, 0.13 * level).solve(
                    share * agreement * problem.tolerance, sizes
                ),
            )
            for grid in grids
        ]
        snapshots = _snapshots(problem, runs, grids)
        sizes = {n: max(s.rule_of(problem, n).norm(s.values[n]) for s in snapshots) for n in problem.species}
        if coarser is not None:
            pairs = list(zip(snapshots, _snapshots(problem, coarser, grids), strict=True))
            doubts = {
                n: max(a.rule_of(problem, n).norm(a.values[n] - b.values[n]) for a, b in pairs) for n in sizes
            } | {
                n: max(abs(a.observables[n] - b.observables[n]) for a, b in pairs)
                for n in problem.observables
            }
            if all(doubts[name] <= agreement * problem.tolerance * size for name, size in sizes.items()):
                return Reference(snapshots, sizes, doubts)
        coarser = runs
    raise ArithmeticError("the reference solution did not converge")


def _rough_sizes(problem: Problem) -> dict[str, float]:
    """From the initial values. A species that starts at zero borrows from the others."""
    coordinates = problem.bodies[0].rule(Grid.of(problem, problem.bodies[0], 6).along, 0)[0]
    names = {"t": 0, **dict(zip("XYZ", coordinates, strict=False))}
    initials = {
        name: keys.get("initial", 0) for name, keys in substituted(problem.species, problem.fields).items()
    }
    sizes = {name: float(np.mean(np.abs(evaluate(formula, names)))) for name, formula in initials.items()}
    return {name: size or max(sizes.values()) or 1 for name, size in sizes.items()}


def _snapshots(
    problem: Problem, runs: list[tuple[Grid, dict[str, Array]]], grids: list[Grid]
) -> list[Snapshot]:
    """Each body's run, sampled by a rule that is made from another grid."""
    bodies = [_Samples(problem, *run, grid) for run, grid in zip(runs, grids, strict=True)]
    snapshots = []
    for index, t in enumerate(problem.times):
        parts = [body.at(index) for body in bodies]
        rules = {
            home: Rule(*(np.hstack(arrays) for arrays in zip(*(p[0][home] for p in parts), strict=True)))
            for home in parts[0][0]
        }
        values = {name: np.hstack([p[1][name] for p in parts]) for name in problem.species}
        volumes = np.array([grid.shape.volume(grid.along, t) for grid in grids])
        pools = {
            name: volumes @ [p[1][name][0] for p in parts] / volumes.sum()
            for name in values
            if problem.home(name) == "pool"
        }
        known = {"t": t, "volume": volumes.sum(), **values, **pools}
        snapshots.append(Snapshot(rules, values, _observables(problem, rules, known)))
    return snapshots


def _observables(problem: Problem, rules: Mapping[str, Rule], known: dict[str, Any]) -> dict[str, float]:
    def names(home: str) -> dict[str, Any]:
        return known | dict(zip("XYZ", rules[home].coordinates, strict=False))

    weights = rules["surface"].weights
    integrals = {
        "area": weights.sum(),
        "integral": lambda g: weights @ g,
        "mean": lambda g: weights @ g / weights.sum(),
        "bulk_integral": lambda text: rules["bulk"].weights @ evaluate(text, names("bulk")),
    }
    return {
        n: float(evaluate(formula, names("surface") | integrals))
        for n, formula in problem.observables.items()
    }


class _Samples:
    """One body's solution, at more points than it was computed on."""

    def __init__(self, problem: Problem, own: Grid, values: Mapping[str, Array], grid: Grid) -> None:
        self.problem, self.values, self.shape = problem, values, grid.shape
        # A surface gets its further points from the sweep.
        self.along = grid.along.finer(3 if problem.dim == 2 else 1)
        sheets = sparse.eye_array(len(self.shape.sheets))
        self.matrices = {
            "surface": sparse.kron(sheets, own.along.interpolation(self.along.points), format="csr")
        }
        self.inside = {}
        if problem.has_bulk:
            places, weights = grid.inside()
            self.inside["bulk"] = Rule(
                self.shape.swept(places, np.random.default_rng(0).random(len(weights))), weights
            )
            factors = own.down.interpolation(grid.down.points), own.along.interpolation(grid.along.points)
            self.matrices["bulk"] = sparse.kron(*factors, format="csr")

    def at(self, index: int) -> tuple[dict[str, Rule], dict[str, Array]]:
        t, values = self.problem.times[index], {}
        rules = {"surface": Rule(*self.shape.rule(self.along, t)), **self.inside}
        for name in self.problem.species:
            home = self.problem.home(name)
            rule = rules["bulk" if home == "bulk" else "surface"]
            if self.problem.solution:
                names = {"t": t, **dict(zip("XYZ", rule.coordinates, strict=False))}
                found = evaluate(self.problem.solution[name], names)
            else:
                found = self.values[name][index]
                found = found if home == "pool" else self.matrices[home] @ found
            values[name] = np.resize(found, len(rule.weights))
        return rules, values
