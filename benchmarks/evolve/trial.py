"""Runs `evolve` on one known problem, and sets what it claims against the reference."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import pf_firedrake as pf
from benchmarks.evolve.families import known_problem
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.reference import AGREEMENT, Reference, reference
from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.passes import run
from pf_firedrake.kinetics.model import Model
from pf_firedrake.surfaces.triangles.choice import choose

# Relative to a quantity's size, an error below this is rounding.
_ROUNDING = 1e-11
# A conserved total may drift by this share.
DRIFT = 1e-9


class Measure(NamedTuple):
    """Of a species or an observable, over all outputs. The doubt is the reference's own error at most."""

    size: float
    estimate: float
    error: float
    doubt: float

    @property
    def effectivity(self) -> float:
        """The estimate over the error, or NaN if the reference cannot tell the error from zero."""
        return self.estimate / self.error if self.error > self.doubt else np.nan


@dataclass(frozen=True)
class Outcome:
    family: str
    seed: int
    description: str
    tolerance: float
    seconds: float
    # Why there is no result: a refusal, the time limit, or the want of a reference.
    failure: str | None = None
    species: dict[str, Measure] = field(default_factory=dict)
    observables: dict[str, Measure] = field(default_factory=dict)
    # The largest relative error of the outputs that were not called uncertain.
    vouched_error: float = 0
    drift: float = np.nan
    warning: str | None = None
    cost: str = ""

    @property
    def faults(self) -> list[str]:
        """Each promise that was broken."""
        measures = (self.species | self.observables).items()
        return [
            *([self.failure] if self.failure else []),
            *(f"the estimate of {name} is too low" for name, each in measures if each.effectivity < 1),
            *(["the tolerance is missed in silence"] * (self.vouched_error > self.tolerance)),
            *(["the total drifts"] * (self.drift > DRIFT)),
        ]


def outcome(family: str, seed: int, limit: float = 0, is_verbose: bool = False) -> Outcome:
    """`evolve` and the reference are each stopped after `limit` CPU seconds, unless that is 0."""
    problem = known_problem(family, seed)
    # A bulk's reference is the dearest.
    first = AGREEMENT * (5 if problem.has_bulk else 1)
    result = Outcome(
        family, seed, problem.description, problem.tolerance, 0, "the reference did not converge"
    )
    for agreement in first, first / 30:
        try:
            with _limited(limit):
                truth = reference(problem, agreement)
        except (ArithmeticError, TimeoutError):
            break
        result = tried(family, seed, problem, truth, limit, is_verbose)
        measures = (result.species | result.observables).values()
        # An estimate far below the tolerance may need a better reference, to be shown right or wrong.
        if not any(_ROUNDING * m.size < m.estimate < m.error < 10 * m.doubt for m in measures):
            break
    return result


def surface_of(problem: Problem) -> pf.Surface:
    keys = problem.surface_keys
    if "mesh" in keys:
        return choose(pf.Surface.from_mesh(keys["mesh"]), None, False).surface
    return pf.Surface(keys["level_set"], keys["box"], open=problem.bodies[0].is_open)


class _Comparer:
    """A recorder that measures each output's errors, and how long that takes."""

    def __init__(self, problem: Problem, truth: Reference) -> None:
        self.problem, self.truth, self.seconds = problem, truth, 0.0
        self.progress = ""
        self.rows: list[tuple[Any, dict[str, float]]] = []

    def begin(self) -> None:
        self.rows = []

    def stepped(self, run: Any) -> None:
        self.progress = f" at t = {run.t:.3g}, with {_cost(run.report.summary() | {'steps': run.main.steps})}"

    def record(self, output: Any, report: Any) -> None:
        start, problem = time.process_time(), self.problem
        snapshot = self.truth.snapshots[min(output.index, 1) if problem.is_steady else output.index]
        found = {home: output.at(problem.placed(rule.coordinates)) for home, rule in snapshot.rules.items()}
        errors = {name: abs(output.observables[name] - true) for name, true in snapshot.observables.items()}
        for name, true in snapshot.values.items():
            values = found["bulk" if problem.home(name) == "bulk" else "surface"][name]
            errors[name] = snapshot.rule_of(problem, name).norm(values - true)
        self.rows.append((output, errors))
        self.seconds += time.process_time() - start


def tried(
    family: str, seed: int, problem: Problem, truth: Reference, limit: float = 0, is_verbose: bool = False
) -> Outcome:
    comparer, start = _Comparer(problem, truth), time.process_time()
    facts = family, seed, problem.description, problem.tolerance
    try:
        with _limited(limit):
            model = Model(surface_of(problem), **problem.model_keys)
            summary = run(model, Accuracy(problem.tolerance), comparer).summary()
    except (pf.PhaseFieldError, TimeoutError) as error:
        return Outcome(
            *facts,
            time.process_time() - start,
            f"{error}{comparer.progress * isinstance(error, TimeoutError)}",
        )
    seconds, rows = time.process_time() - start - comparer.seconds, comparer.rows
    if is_verbose:
        for output, errors in rows[:: len(rows) // 12 + 1] + rows[-1:]:
            estimates = output.estimated_errors | output.observable_errors
            print(
                f"t = {output.t:<9.4g}",
                *(f"{n} {e:.1e} (est. {estimates[n]:.1e})" for n, e in errors.items()),
            )
    sizes = truth.sizes | {
        n: max(abs(s.observables[n]) for s in truth.snapshots) for n in problem.observables
    }

    def measures(estimates: dict[str, float]) -> dict[str, Measure]:
        return {
            n: Measure(
                sizes[n], estimate, max(e[n] for _, e in rows), max(truth.doubts[n], _ROUNDING * sizes[n])
            )
            for n, estimate in estimates.items()
        }

    uncertain = np.inf if summary.get("uncertain_from") is None else summary["uncertain_from"]
    vouched = [
        e[n] / sizes[n]
        for output, e in rows
        if output.t < uncertain or uncertain == np.inf
        for n in truth.sizes
    ]
    totals = [output.observables.get("total", np.nan) for output, _ in rows]
    return Outcome(
        *facts,
        seconds,
        species=measures(summary["estimated_errors"]),
        observables=measures(summary["observable_errors"]),
        vouched_error=max(vouched, default=0),
        drift=float(np.ptp(totals) / abs(totals[0])),
        warning=summary.get("warning"),
        cost=_cost(summary),
    )


def _cost(summary: dict[str, Any]) -> str:
    return ", ".join(f"{key} {summary.get(key)}" for key in ("degree", "dofs", "steps", "bands", "passes"))


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise TimeoutError(f"stopped after {seconds:g} CPU seconds")

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
