"""Errors and orders of both schemes on the shipped examples, alone or under mpiexec.

./run python -m benchmarks.orders [orders] [floor] [automatic] [step90]      about 12 minutes for all
"""

import sys
import time
from itertools import pairwise
from math import log, sqrt
from typing import Any

from firedrake import COMM_WORLD

from benchmarks.measured import print_machine, print_table
from pf_firedrake.elliptic.solve import solve_problem
from pf_firedrake.io.examples import example_path
from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import problem_from_mapping, read_problem

Result = dict[str, Any]
# By scheme and degree: the spacings on each example.
SPACINGS = {
    ("paper", 1): {
        "ellipse": (0.04, 0.02),
        "sphere": (0.1, 0.05),
        "anisotropic": (0.1, 0.05),
        "torus": (0.1, 0.05),
        "dziuk": (0.05, 0.025),
    },
    ("paper", 2): {"ellipse": (0.04, 0.02), "sphere": (0.1, 0.05)},
    ("corrected", 1): {"ellipse": (0.04, 0.02), "sphere": (0.1, 0.05)},
    ("corrected", 2): {
        "ellipse": (0.04, 0.02),
        "sphere": (0.1, 0.05),
        "anisotropic": (0.1, 0.05),
        "torus": (0.1, 0.05),
        "dziuk": (0.1, 0.05),
    },
    ("corrected", 3): {
        "ellipse": (0.04, 0.02),
        "sphere": (0.2, 0.1),
        "anisotropic": (0.2, 0.1),
        "torus": (0.2, 0.1),
        "dziuk": (0.07, 0.05),
    },
}
# Dofs, L2 error and H1 error, as published in deal.II's tutorial step-90 (TraceFEM with Q1).
STEP90 = [
    (12370, 7.6322e-2, 3.6212e-1),
    (49406, 1.1950e-2, 1.4752e-1),
    (196848, 1.7306e-3, 7.4723e-2),
    (785351, 3.6276e-4, 3.9329e-2),
    (3136501, 7.5910e-5, 1.9694e-2),
]


def solve(name: str, **settings: Any) -> Result:
    start = time.perf_counter()
    problem = problem_from_mapping(
        read_problem(example_path(name)).as_mapping() | {"spacing": None} | settings
    )
    solution = solve_problem(problem, *surface_and_equation(problem))
    result = solution.summary() | {"seconds": time.perf_counter() - start}
    assert problem.exact is not None
    squares = sum(
        rule.weights @ problem.exact.values(rule.points) ** 2
        for rule in solution.band.discretisation.trace.rules()
    )
    return result | {
        "rms": result["l2_error"] / sqrt(result["area"]),
        "relative": result["l2_error"] / sqrt(COMM_WORLD.allreduce(squares)),
    }


def show(title: str, headers: list[str], rows: list[list[str]]) -> None:
    if COMM_WORLD.rank == 0:
        print_table(title, headers, rows)


def orders() -> None:
    for (scheme, degree), examples in SPACINGS.items():
        rows = []
        for name, spacings in examples.items():
            for a, b in pairwise(solve(name, scheme=scheme, degree=degree, spacing=s) for s in spacings):
                cells = [name, f"{a['spacing']}, {b['spacing']}", f"{b['dofs']:,}"]
                for norm in "l2_error", "h1_error":
                    cells += [f"{b[norm]:.4e}", f"{log(a[norm] / b[norm], a['spacing'] / b['spacing']):.2f}"]
                rows.append([*cells, f"{b['area']:.6f}", str(b["iterations"]), f"{b['seconds']:.1f}"])
        headers = [
            "Example",
            "Spacings",
            "Dofs",
            "L2",
            "Order",
            "H1",
            "Order",
            "Area",
            "Iterations",
            "Seconds",
        ]
        show(f"{scheme}, P{degree}, on {COMM_WORLD.size} rank(s)", headers, rows)


def floor() -> None:
    results = [solve("ellipse", degree=5, spacing=0.16 / 2**level) for level in range(5)]
    rows = [
        [f"{r['spacing']}", f"{r['epsilon'] / r['spacing']:.2f}", f"{r['relative']:.1e}"] for r in results
    ]
    show("The floor: P5 on the ellipse", ["Spacing", "ε / spacing", "Relative L2 error"], rows)


def automatic() -> None:
    smooth = ["ellipse", "sphere", "anisotropic", "torus", "dziuk"]
    cases: list[tuple[str, float | None]] = [
        *((name, tolerance) for name in smooth for tolerance in (None, 1e-3, 1e-4, 1e-5, 1e-6)),
        *(("step90", tolerance) for tolerance in (None, 1e-3, 1e-4, 1e-5)),
    ]
    rows = []
    for name, tolerance in cases:
        r = solve(name, tolerance=tolerance)
        errors = [f"{r[key]:.1e}" for key in ("estimated_error", "rms", "relative")]
        rows.append(
            [
                name,
                f"{tolerance or 'none'}",
                f"P{r['degree']}, {r['spacing']}",
                *errors,
                f"{r['seconds']:.1f}",
            ]
        )
    show(
        "With no spacing given",
        ["Example", "Tolerance", "Chosen", "Estimate", "True error", "Relative", "Seconds"],
        rows,
    )


def step90() -> None:
    rows = [["deal.II, Q1", "", f"{dofs:,}", f"{l2:.2e}", f"{h1:.2e}"] for dofs, l2, h1 in STEP90]
    for degree, spacing in (1, 0.08), (1, 0.04), (1, 0.02), (2, 0.08), (2, 0.04), (3, 0.06):
        r = solve("step90", degree=degree, spacing=spacing)
        rows.append(
            [
                f"ours, P{degree}",
                f"{spacing}",
                f"{r['dofs']:,}",
                f"{r['l2_error']:.2e}",
                f"{r['h1_error']:.2e}",
            ]
        )
    show("Step-90", ["Method", "Spacing", "Dofs", "L2", "H1"], rows)


if __name__ == "__main__":
    parts = {"orders": orders, "floor": floor, "automatic": automatic, "step90": step90}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    if COMM_WORLD.rank == 0:
        print_machine()
    for part in sys.argv[1:] or parts:
        parts[part]()
