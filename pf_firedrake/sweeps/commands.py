"""What each command gives for one case of a sweep: rows of plain numbers, and no files."""

import math
from collections.abc import Callable
from typing import Any

from mpi4py.MPI import COMM_WORLD as comm

from pf_firedrake.adapt.levels import require_level_fits
from pf_firedrake.elliptic.convergence import study_level
from pf_firedrake.elliptic.convergence_orders import convergence_table
from pf_firedrake.elliptic.solve import solve_problem
from pf_firedrake.io.from_file import eigenproblem, require_first_level, surface_and_equation
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.observables.measure import with_observables
from pf_firedrake.solvers.eigensolver import require_slepc
from pf_firedrake.spectral.eigen import spectrum_of
from pf_firedrake.sweeps.in_time import evolve

Rows = list[dict[str, Any]]


def solve(problem: Problem) -> Rows:
    """One row, with the keys of summary.json."""
    surface, equation = surface_and_equation(problem)
    if problem.spacing is not None:
        require_first_level(problem, surface)
    solution = solve_problem(problem, surface, equation)
    return [
        with_observables(solution.summary(), problem.observables, solution.discretisation, solution.values)
    ]


def converge(problem: Problem, levels: int) -> Rows:
    """A row for each level. Its `estimated_error` is Richardson's, as a root mean square like a solve's."""
    surface, equation = surface_and_equation(problem, prefers_band=True)
    require_first_level(problem, surface)
    require_level_fits(problem, surface, levels - 1, comm)
    records = [study_level(problem, surface, equation, level) for level in range(levels)]
    rows = []
    for record, norms in zip(records, convergence_table(records).to_dict("records"), strict=True):
        row = {key: value for key, value in record.items() if key != "samples"}
        row |= {key: value for key, value in norms.items() if key not in row and not math.isnan(value)}
        if "l2_estimate" in row:
            row["estimated_error"] = row["l2_estimate"] / row["area"] ** 0.5
        rows.append(row)
    return rows


def eigen(problem: Problem, count: int) -> Rows:
    """A row for each eigenvalue."""
    posed = eigenproblem(problem, count)
    if problem.spacing is not None:
        require_first_level(problem, posed.surface)
    require_slepc()
    spectrum = spectrum_of(problem, posed)
    summary = with_observables(spectrum.summary(), problem.observables, spectrum.discretisation, None)
    return [summary | row for row in spectrum.rows()]


COMMANDS: dict[str, Callable[..., Rows]] = {
    "solve": solve,
    "converge": converge,
    "eigen": eigen,
    "evolve": evolve,
}
