"""The cost and the orders of bulk species. Times are CPU seconds on one core, start-up aside.

./run python -m benchmarks.evolve.bulk steady                  Elliott and Ranner's problem with no settings
./run python -m benchmarks.evolve.bulk orders [DIM]            its errors on ever finer cells
./run python -m benchmarks.evolve.bulk solver [SPACING ...]    a solve's cost against the dofs in the ball
"""

import argparse
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table

_U = "exp(x - x^2 + y - y^2)"
ELLIOTT_RANNER = {
    "u": {"in": "bulk", "diffusion": 1, "rate": "-u", "influx": "v - u", "exact": _U},
    "v": {"diffusion": 1, "rate": "u - 2 v", "exact": f"(1 + x - 2 x^2 + y - 2 y^2) {_U}"},
}
# By dimension, and then by degree: two spacings.
ORDERS = {2: dict.fromkeys((1, 2, 3, 4), (0.1, 0.05)), 3: {2: (0.4, 0.2), 3: (0.4, 0.2)}}
SPACINGS = (0.26, 0.16, 0.1, 0.063)


def ball(dim: int) -> pf.Surface:
    return pf.Surface("x^2 + y^2" + " + z^2" * (dim == 3) + " - 1", [[-2, 2]] * dim)


def summary(dim: int, **settings: Any) -> dict[str, Any]:
    return pf.evolve(ball(dim), species=ELLIOTT_RANNER, time={"end": "steady"}, **settings).summary()


def steady() -> None:
    # This run compiles and imports, and is not counted.
    summary(2)
    start, facts = time.process_time(), summary(3)
    shares = (
        f"{facts[key][name] / facts['sizes'][name]:.1e}"
        for name in "uv"
        for key in ("errors", "estimated_errors")
    )
    row = [facts["dofs"], facts["bulk_dofs"], *shares, f"{time.process_time() - start:.1f}"]
    headers = [
        "Dofs of v",
        "Dofs of u",
        "Error of u",
        "Its estimate",
        "Error of v",
        "Its estimate",
        "Seconds",
    ]
    print_table("The unit ball, with relative errors", headers, [row])


def orders(dim: int) -> None:
    rows = []
    for degree, spacings in ORDERS[dim].items():
        coarse, fine = (summary(dim, spacing=each, degree=degree, tolerance=1e-4) for each in spacings)
        rows.append([degree, f"{spacings[0]} to {spacings[1]}"])
        for name in "uv":
            error = fine["errors"][name]
            rows[-1] += [f"{error:.1e}", f"{np.log2(coarse['errors'][name] / error):.1f}"]
    print_table("Orders", ["Degree", "Spacings", "Error of u", "Order", "Error of v", "Order"], rows)


def solver(spacings: Sequence[float]) -> None:
    # Firedrake warns if the modules that `_solve` imports have started PETSc before it.
    _ = pf.Band
    _solve(0.5)
    headers = ["Spacing", "Dofs", "Cycles", "Error", "Cells and matrices", "Solve", "µs a dof"]
    print_table("−Δu + u = 0 in the ball, on even cells of degree 3", headers, map(_solve, spacings))


def _solve(spacing: float) -> list[object]:
    from pf_firedrake.bulk.cells import BulkCells
    from pf_firedrake.bulk.elements import BulkElements
    from pf_firedrake.bulk.multigrid import BulkMultigrid
    from pf_firedrake.method.grading import SizeLimits
    from pf_firedrake.solvers.anderson import accelerated

    band, start = pf.Band(ball(3), spacing, 1).discretisation, time.process_time()
    elements = BulkElements(BulkCells(band, spacing, SizeLimits(np.empty((0, 3)), np.empty(0)), 3), 3)
    stiffness, points = elements.stiffness(), elements.points
    # u = exp(x) needs no source, and on the sphere its slope is x u.
    feet = points[:, 0] / np.linalg.norm(points, axis=1)
    load, built = elements.surface_mass.times(feet * np.exp(feet)), time.process_time()
    ones, weights = np.ones((1, 1, len(load))), np.sqrt(elements.mass.diagonal())
    with closing(BulkMultigrid(elements, np.ones((1, 1), bool))) as cycle:
        cycle.update(ones, 0 * ones, [(1, stiffness)])
        u, cycles = accelerated(
            lambda u: cycle(cycle.times(u[None]) - load)[0],
            0 * load,
            weights,
            elements.comm,
            lambda first: 1e-9 * first,
            100,
        )
    solved, missed = time.process_time(), np.asarray(u) - np.exp(points[:, 0])
    error, dofs = elements.comm.allreduce(missed @ elements.mass.times(missed)) ** 0.5, elements.nodes.total
    times = f"{built - start:.1f}", f"{solved - built:.1f}", f"{1e6 * (solved - start) / dofs:.0f}"
    return [spacing, f"{dofs:,}", cycles, f"{error:.0e}", *times]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["steady", "orders", "solver"])
    parser.add_argument("numbers", nargs="*", type=float)
    given = parser.parse_args()
    # PETSc reads the command line too.
    del sys.argv[1:]
    print_machine()
    if given.what == "steady":
        steady()
    elif given.what == "solver":
        solver(given.numbers or SPACINGS)
    else:
        for dim in given.numbers or ORDERS:
            orders(int(dim))
