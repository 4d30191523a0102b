"""The library's integrator against PETSc's TS, on the same cells and with the same solver for each stage.

./run python -m benchmarks.evolve.integrators      about 2 minutes

So only the formulas in time and the choice of steps differ.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from firedrake.petsc import PETSc

from benchmarks.evolve import shapes
from benchmarks.evolve.baseline import TURING
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.trial import surface_of
from benchmarks.measured import print_machine, print_table
from pf_firedrake.evolution.bdf import Implicit
from pf_firedrake.evolution.effort import Accuracy, Effort
from pf_firedrake.evolution.moving.run import MovingRun
from pf_firedrake.evolution.run import Run
from pf_firedrake.evolution.trajectory import Trajectory
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array

_FLUX = "1e6*(a*b - 0.5*c)"
BINDING = Problem(
    "binding at 1e6 on a circle",
    [shapes.ball(2)],
    {
        "a": {"diffusion": 1, "rate": f"-{_FLUX}", "initial": "1 + 0.8*sin(2*X + Y)"},
        "b": {"diffusion": 0.1, "rate": f"-{_FLUX}", "initial": "1 + 0.5*sin(2*Y + 1)"},
        "c": {"rate": _FLUX},
    },
    1,
)
BEATING = Problem(
    "a beating ellipse",
    [shapes.oval("ellipse", 2, "1 + 0.25*sin(6*t)")],
    {"u": {"diffusion": 0.1, "initial": "1 + 0.5*X"}},
    1,
)
_ARKIMEX = {"ts_type": "arkimex", "ts_arkimex_fully_implicit": 1, "ts_arkimex_initial_guess_extrapolate": 1}
METHODS: dict[str, dict[str, Any]] = {
    **{f"TS, BDF {order}": {"ts_type": "bdf", "ts_bdf_order": order} for order in (3, 4, 5)},
    **{f"TS, ARKIMEX {order}": {"ts_arkimex_type": order, **_ARKIMEX} for order in (3, 4)},
}
# Each stage is solved to this share of the tolerance, as the library's steps are.
_OF_SOLVE = 0.05
_MOST_RESIDUALS = 2000


class Bench:
    """One problem on given cells. Each method gives the last state, and the number of steps that it tried."""

    def __init__(self, problem: Problem, spacing: float, degree: int) -> None:
        self.survey = Survey(Model(surface_of(problem), **problem.model_keys))
        effort = Effort.first(self.survey, Accuracy(None, spacing, degree))
        run = (MovingRun if self.survey.model.is_moving else Run)(self.survey, effort)
        self.equations, self.first, self.end = run.main.equations, run.main.state, problem.end
        self.scales = np.ones(len(problem.species))

    def own(self, tolerance: float) -> tuple[Array, int]:
        trajectory = Trajectory(self.survey, self.equations, self.first, tolerance, None)
        while not trajectory.has_reached(self.end):
            trajectory.advance(self.end, self.scales, 0)
        return trajectory.state, trajectory.steps + trajectory.rejected_steps

    def own_in_nodal_norm(self, tolerance: float) -> tuple[Array, int]:
        """The library measures a step's error mainly by local means, which TS's norms cannot do."""
        with patch.object(self.equations, "error_of_step", self.equations.norm):
            return self.own(tolerance)

    def by_ts(self, options: dict[str, Any], kind: type["Stage"], tolerance: float) -> tuple[Array, int]:
        ts, stage = PETSc.TS().create(PETSc.COMM_SELF), kind(self, _OF_SOLVE * tolerance)
        unknowns = PETSc.Vec().createWithArray(stage.first.copy(), comm=PETSc.COMM_SELF)
        ts.setIFunction(stage.function, unknowns.duplicate())
        ts.setIJacobian(stage.jacobian, PETSc.Mat().createConstantDiagonal(unknowns.size, 1, PETSc.COMM_SELF))
        ts.setEquationType(ts.EquationType.IMPLICIT)
        # TS takes a plain root mean square, so each node's weight goes into its own tolerance.
        weights = np.sqrt(unknowns.size * np.maximum(self.equations.sites.shares, 1e-300)) / stage.unit
        ts.setTolerances(0, PETSc.Vec().createWithArray(tolerance / weights, comm=PETSc.COMM_SELF))
        ts.setTimeStep(1e-5 * self.end)
        ts.setMaxTime(self.end)
        ts.setMaxSteps(_MOST_RESIDUALS)
        ts.setMaxSNESFailures(-1)
        ts.setMaxStepRejections(100)
        ts.setExactFinalTime(ts.ExactFinalTime.MATCHSTEP)
        ts.setOptionsPrefix("bench_")
        database = PETSc.Options("bench_")
        for key, value in options.items():
            database[key] = value
        ts.setFromOptions()
        for key in options:
            del database[key]
        ts.getSNES().setType("python")
        ts.getSNES().setPythonContext(stage)
        ts.solve(unknowns)
        return stage.last(unknowns.array.copy()), ts.getStepNumber() + ts.getStepRejections()


class Stage:
    """It stands in for TS's nonlinear solver, and hands each stage to the library's. TS's unknown is u."""

    def __init__(self, bench: Bench, tolerance: float) -> None:
        self.equations, self.scales, self.tolerance = bench.equations, bench.scales, tolerance
        self.first = bench.first
        # What the unknowns are where u is 1.
        self.unit: Any = 1.0
        self._has_failed = self._is_solving = False

    def last(self, unknowns: Array) -> Array:
        return unknowns

    def function(self, ts: Any, t: float, u: Any, slope: Any, residual: Any) -> None:
        if not self._is_solving:
            step, state = Implicit(t, 0, self.equations.amounts(t, slope.array_r)), u.array_r
            residual.array[:] = self.equations.residual(step, state, self.equations.stiffnesses(t, state))

    def jacobian(self, ts: Any, t: float, u: Any, slope: Any, shift: float, *matrices: Any) -> None:
        """TS's slope is shift · u plus a known part, which is all that the library's solver needs."""
        self._stage = t, shift, slope.array_r - shift * u.array_r

    def solve(self, snes: Any, load: Any, u: Any) -> None:
        # TS works out its slope along with the residual, which is not needed here and must cost it nothing.
        self._is_solving = True
        snes.computeFunction(u, snes.getFunction()[0])
        self._is_solving = False
        snes.computeJacobian(u, snes.getJacobian()[0])
        solution, reasons = self._solution(*self._stage, u.array.copy()), snes.ConvergedReason
        self._has_failed = solution is None
        if solution is not None:
            u.array[:] = solution
        snes.setConvergedReason(reasons.DIVERGED_MAX_IT if solution is None else reasons.CONVERGED_FNORM_ABS)

    def _solution(self, t: float, shift: float, known: Array, guess: Array) -> Array | None:
        return self._solved(Implicit(t, shift, self.equations.amounts(t, known)), guess)

    def _solved(self, step: Implicit, guess: Array) -> Array | None:
        return self.equations.solved(step, guess, self.scales, self.tolerance, self._has_failed)


class StageWithDilution(Stage):
    """On a moving surface, M du/dt + (dM/dt) u. The second term is iterated until it has settled."""

    def _solution(self, t: float, shift: float, known: Array, guess: Array) -> Array | None:
        amounts, tiny = self.equations.amounts, 1e-5
        for _ in range(4):
            dilution = (amounts(t + tiny, guess) - amounts(t - tiny, guess)) / (2 * tiny)
            if (solution := self._solved(Implicit(t, shift, amounts(t, known) + dilution), guess)) is None:
                return None
            guess = solution
        return guess


class StageInAmounts(Stage):
    """TS's unknown is M u. Its prediction is then no guess for u, so the solver starts from the last u."""

    def __init__(self, bench: Bench, tolerance: float) -> None:
        super().__init__(bench, tolerance)
        self._state, self.first = bench.first, self.equations.amounts(0, bench.first)
        self.unit = self.equations.units

    def last(self, unknowns: Array) -> Array:
        return self._state

    def _solution(self, t: float, shift: float, known: Array, guess: Array) -> Array | None:
        if (state := self._solved(Implicit(t, shift, known), self._state)) is None:
            return None
        self._state = state
        return self.equations.amounts(t, state)


def _costs(
    bench: Bench, method: Callable[[float], tuple[Array, int]], true: Array, errors: list[float]
) -> list[str]:
    """The tolerance falls until the method has passed all the errors. Its costs are then interpolated."""
    equations, runs, tolerance = bench.equations, [[np.inf, 0, 0, 0]], 3e-3
    while runs[-1][0] > min(errors) and runs[-1][2] < _MOST_RESIDUALS:
        equations.close()
        work, start = equations.work, time.process_time()
        state, steps = method(tolerance)
        seconds, residuals = time.process_time() - start, (equations.work - work) / len(state)
        runs.append([equations.norm(state - true, bench.scales), steps, residuals, seconds])
        tolerance /= 10
    logs, cells = np.log(sorted(runs[1:])), []
    for error in errors:
        costs = [np.exp(np.interp(np.log(error), logs[:, 0], column, np.nan)) for column in logs.T[1:]]
        cells.append(
            f"over {_MOST_RESIDUALS} residuals"
            if np.isnan(costs[0])
            else "{:.0f}, {:.0f}, {:.2f}".format(*costs)
        )
    return cells


def at_equal_errors(problem: Problem, errors: list[float]) -> None:
    bench = Bench(problem, 0.5 if problem.dim == 3 else 0.2, 2)
    true = bench.own(3e-3 * min(errors))[0]
    methods = {"ours": bench.own, "ours, in TS's norm": bench.own_in_nodal_norm}
    methods |= {name: partial(bench.by_ts, options, Stage) for name, options in METHODS.items()}
    print_table(
        f"Steps, residuals and seconds for {problem.description}, with {len(true):,} unknowns",
        ["Method", *(f"Error {error:.0e}" for error in errors)],
        [[name, *_costs(bench, method, true, errors)] for name, method in methods.items()],
    )


def drifts(tolerance: float) -> None:
    kinds = {"ours": None, "TS, BDF 4, in u": StageWithDilution, "TS, BDF 4, in M u": StageInAmounts}
    rows = []
    for name, kind in kinds.items():
        bench = Bench(BEATING, 0.2, 2)
        before = bench.equations.amounts(0, bench.first).sum()
        state, steps = bench.by_ts(METHODS["TS, BDF 4"], kind, tolerance) if kind else bench.own(tolerance)
        rows.append([name, steps, f"{abs(bench.equations.amounts(bench.end, state).sum() / before - 1):.0e}"])
    print_table(
        f"The total on {BEATING.description}, at {tolerance:.0e} a step", ["Method", "Steps", "Drift"], rows
    )


if __name__ == "__main__":
    print_machine()
    drifts(1e-5)
    # The solver would otherwise give up multigrid after one method's long steps, and so change for the next.
    with patch("pf_firedrake.evolution.semidiscrete._SLOW", np.inf):
        for each in BINDING, TURING:
            at_equal_errors(each, [1e-4, 1e-5])
