"""The assembly and the solver that `solve` uses on a surface, against Firedrake's forms and MUMPS.

./run python -m benchmarks.alternatives      about 2 minutes
"""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import firedrake as fd

from benchmarks.measured import print_machine, print_table
from pf_firedrake import Band, Surface
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.extended_data import extend_data
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.assembly import assemble_forms
from pf_firedrake.solvers.band_solver import BandSolver
from pf_firedrake.solvers.cell_assembly import assemble_cells
from pf_firedrake.solvers.krylov import KrylovSolver

SPHERE = Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
EQUATION = Equation(SPHERE, None, 1, 1, "sin(pi z)")
CASES = (2, 0.2), (2, 0.1), (2, 0.05), (3, 0.2), (3, 0.1), (4, 0.4), (4, 0.2)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(degree: int, spacing: float) -> list[str]:
    band = Band(SPHERE, spacing, degree)
    data, u = extend_data(band, EQUATION), fd.Function(band.space)
    routes = assemble_forms, assemble_cells
    by_forms, by_cells = (partial(route, band, data.operator, [data.source]) for route in routes)
    # The first calls compile the kernels and build the sparsity pattern, which are left out.
    (sparse, _), (cells, (load,)) = by_forms(), by_cells()

    def iterate() -> int:
        with closing(BandSolver(band, cells, data.contrast)) as solver:
            return solver.solve(load, u)

    def factorise() -> None:
        with load.dat.vec_ro as b, u.dat.vec_wo as x:
            KrylovSolver(sparse, krylov.OPTIONS["cholesky"], 1e-10).solve(b, x)

    ratios = [
        seconds(theirs) / seconds(ours) for theirs, ours in ((by_forms, by_cells), (factorise, iterate))
    ]
    return [f"P{degree}, {spacing}", f"{band.dofs:,}", *(f"{r:.1f}" for r in ratios), str(iterate())]


if __name__ == "__main__":
    print_machine()
    headers = ["Sphere", "Dofs", "Forms ÷ dense products", "MUMPS ÷ p-multigrid", "Iterations"]
    print_table("Times, as ratios", headers, [compare(*case) for case in CASES])
