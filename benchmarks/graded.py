"""Problems with something small in the data or the shape, each solved in a process of its own, on one core.

./run python -m benchmarks.graded [NAME ...]      about 3 minutes for all
"""

import json
import sys
import time
from typing import Any

import pf_firedrake as pf
from benchmarks.axisymmetric import Axisymmetric
from benchmarks.known_problems import PEAK
from benchmarks.measured import measure, print_machine, print_table
from pf_firedrake.support.machine import peak_megabytes

_AXIS = (0.48, 0.6, 0.64)


def _bump(width: float) -> str:
    """On the unit sphere, about the axis. Its integral is 1."""
    return f"exp(-2 (1 - T)/{width}^2)/(pi*{width}^2)"


# With the tolerance, if there is one.
AXISYMMETRIC = {
    "source, width 0.01": (Axisymmetric(_AXIS, _bump(0.01)), None),
    "source, width 0.005": (Axisymmetric(_AXIS, f"1 + {_bump(0.005)}"), None),
    "sink, width 0.01": (Axisymmetric(_AXIS, "1", reaction=f"1 + 10 {_bump(0.01)}"), None),
    "sink, width 0.005": (Axisymmetric(_AXIS, "1", reaction=f"1 + 10 {_bump(0.005)}"), 1e-6),
    "barrier, width 0.0007": (
        Axisymmetric((1, 0), "T", "1/(1 + 2000 exp(-((T - 0.3)/0.0007)^2))", jump=0.3),
        None,
    ),
}
_RINGS = "".join(f"(({a}^2 + {b}^2 - 0.64)^2 + ({c}^2 - 1)^2)" for a, b, c in ("xyz", "yzx", "zxy"))
# The level set, the box's half sides, the solution and the tolerance.
MANUFACTURED = {
    "peak, width 0.05": ("x^2 + y^2 + z^2 - 1", (2, 2, 2), PEAK, 1e-5),
    "step90": ("x^2/4 + y^2 + 4*z^2/(1 + 0.5*sin(pi*x))^2 - 1", (3, 2, 2), "x*y", None),
    "six joined rings": (f"{_RINGS} - 0.02", (1.5, 1.5, 1.5), "x*y", None),
}


def solved(name: str) -> dict[str, Any]:
    """The time and the memory are taken before the comparison with a reference in one dimension."""
    # Naming it imports Firedrake, which is not timed.
    solve, start = pf.solve, time.perf_counter()
    if name in AXISYMMETRIC:
        problem, tolerance = AXISYMMETRIC[name]
        data: dict[str, Any] = problem.data
        solution = solve(problem.surface, **data, tolerance=tolerance)
    else:
        level_set, sides, exact, tolerance = MANUFACTURED[name]
        solution = solve(pf.Surface(level_set, [[-x, x] for x in sides]), exact=exact, tolerance=tolerance)
    result = solution.summary() | {"seconds": time.perf_counter() - start, "megabytes": peak_megabytes()}
    squares = sum(
        rule.weights
        @ solution.band.discretisation.trace.probe([solution.values], rule.points, rule.cells)[0][0] ** 2
        for rule in solution.band.discretisation.trace.rules(-2)
    )
    error = problem.error_of(solution) if name in AXISYMMETRIC else result["l2_error"] / solution.area**0.5
    return result | {"error": error, "tolerance": tolerance or 1e-3 * (squares / solution.area) ** 0.5}


def main(names: list[str]) -> None:
    print_machine()
    rows = []
    for name in names:
        script = f"import json, benchmarks.graded as b; print(json.dumps(b.solved({name!r})))"
        run = measure([sys.executable, "-c", script])
        r = json.loads(run.output.splitlines()[-1])
        band = f"P{r['degree']}, {r['spacing']:.2g} to {r['finest_spacing']:.2g}"
        errors = [f"{r[key]:.1e}" for key in ("tolerance", "estimated_error", "error")]
        rows.append(
            [name, band, f"{r['dofs']:,}", *errors, f"{r['seconds']:.1f}", f"{r['megabytes'] / 1024:.2f}"]
        )
    headers = ["Problem", "Band", "Dofs", "Tolerance", "Estimate", "True error", "Seconds", "GiB"]
    print_table("Small features", headers, rows)


if __name__ == "__main__":
    known = [*AXISYMMETRIC, *MANUFACTURED]
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"{__doc__}\nThe names are: {'; '.join(known)}")
    main(sys.argv[1:] or known)
