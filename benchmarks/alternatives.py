"""The assembly and the solver that `solve` uses on a surface, against Firedrake's forms and MUMPS.

./run python -m benchmarks.alternatives      about 2 minutes
"""

import time
from collections.abc import Callable
from functools import partial

import firedrake as fd

from benchmarks.measured import print_machine, print_table
from pf_firedrake import Band, Surface
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.method import solvers
from pf_firedrake.method.band_solver import solve_system
from pf_firedrake.method.cell_assembly import assemble_cells
from pf_firedrake.method.coefficients import extend_data
from pf_firedrake.method.elliptic import assemble_forms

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
    by_forms, by_cells = (partial(way, band, data, [data.source]) for way in (assemble_forms, assemble_cells))
    # The first calls compile the kernels and build the sparsity pattern, which are left out.
    (sparse, _), (cells, (load,)) = by_forms(), by_cells()
    iterate = partial(solve_system, band, cells, load, u, data.contrast)

    def factorise() -> None:
        with load.dat.vec_ro as b, u.dat.vec_wo as x:
            solvers.run(solvers.krylov_solver(sparse, solvers.OPTIONS["cholesky"], 1e-10), b, x)

    ratios = [
        seconds(theirs) / seconds(ours) for theirs, ours in ((by_forms, by_cells), (factorise, iterate))
    ]
    return [f"P{degree}, {spacing}", f"{band.dofs:,}", *(f"{r:.1f}" for r in ratios), str(iterate()[1])]


if __name__ == "__main__":
    print_machine()
    headers = ["Sphere", "Dofs", "Forms ÷ dense products", "MUMPS ÷ p-multigrid", "Iterations"]
    print_table("Times, as ratios", headers, [compare(*case) for case in CASES])
