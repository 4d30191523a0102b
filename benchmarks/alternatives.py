"""The assembly and the solver that `solve` uses on a surface, against Firedrake's forms and MUMPS.

./run python -m benchmarks.alternatives      about 2 minutes
"""

from contextlib import closing
from functools import partial

from benchmarks.by_forms import assemble_forms
from benchmarks.measured import print_machine, print_table, seconds
from pf_firedrake import Band, Surface
from pf_firedrake.band.assembly import assemble
from pf_firedrake.band.extended_data import extend_data
from pf_firedrake.equation.equation import Equation
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.solvers.linear_solver import LinearSolver

SPHERE = Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
EQUATION = Equation(SPHERE, None, 1, 1, "sin(pi z)")
CASES = (2, 0.2), (2, 0.1), (2, 0.05), (3, 0.2), (3, 0.1), (4, 0.4), (4, 0.2)


def compare(degree: int, spacing: float) -> list[str]:
    band = Band(SPHERE, spacing, degree)
    data = extend_data(band.discretisation, EQUATION)
    by_forms = partial(assemble_forms, band, data.operator, [data.source])
    by_cells = partial(assemble, band.discretisation, data.operator, [data.source])
    # The first calls compile the kernels and build the sparsity pattern, which are left out.
    (sparse, (their_load,)), (cells, (load,)) = by_forms(), by_cells()

    def iterate() -> int:
        assert cells is not None
        with closing(LinearSolver(cells, data.solver_reduction)) as solver:
            return solver.solved(load)[1]

    def factorise() -> None:
        KrylovSolver(sparse, krylov.OPTIONS["cholesky"], 1e-10).solved(their_load.dat.data_ro)

    ratios = [
        seconds(theirs) / seconds(ours) for theirs, ours in ((by_forms, by_cells), (factorise, iterate))
    ]
    return [f"P{degree}, {spacing}", f"{band.dofs:,}", *(f"{r:.1f}" for r in ratios), str(iterate())]


if __name__ == "__main__":
    print_machine()
    headers = ["Sphere", "Dofs", "Forms ÷ the kernel", "MUMPS ÷ p-multigrid", "Iterations"]
    print_table("Times, as ratios", headers, [compare(*case) for case in CASES])
