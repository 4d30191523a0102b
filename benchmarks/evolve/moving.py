"""The orders of `evolve` on surfaces that move, and what the motion costs.

./run python -m benchmarks.evolve.moving orders
./run python -m benchmarks.evolve.moving speed
"""

import argparse
import sys
import time
from math import log
from typing import Any

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table

_CUBE, _SQUARE = [[-2, 2]] * 3, [[-2, 2]] * 2
# Dziuk and Elliott's.
ELLIPSOID: dict[str, Any] = {
    "level_set": "x^2/(1 + sin(t)/4) + y^2 + z^2 = 1",
    "box": _CUBE,
    "velocity": ["x cos(t)/(8 + 2 sin(t))", 0, 0],
    "species": {"u": {"diffusion": 1, "exact": "exp(-t) x y"}},
    "time": {"end": 2},
}
# Deckelnick and Styles'. The level set names t, so that the nodes turn with the material.
CIRCLE: dict[str, Any] = {
    "level_set": "(x cos(t) + y sin(t))^2 + (y cos(t) - x sin(t))^2 = 1",
    "box": _SQUARE,
    "velocity": ["pi y/2", "-pi x/2"],
    "species": {"u": {"diffusion": 1, "exact": "exp(-4 t) (x y cos(pi t) + (x^2 - y^2) sin(pi t)/2)"}},
    "time": {"end": 1},
}
SPHERE: dict[str, Any] = {
    "level_set": "x^2 + y^2 + z^2 = exp(-t)",
    "box": _CUBE,
    "species": {"u": {"diffusion": 1, "exact": "exp(t) (1 + exp(1.5 t - 12 (exp(t) - 1)) x y z)"}},
    "time": {"end": 0.2},
}
_ON_SURFACES = {1: (0.3, 0.15), 2: (0.24, 0.12), 3: (0.44, 0.22)}
STUDIES = {
    "oscillating ellipsoid": (ELLIPSOID, _ON_SURFACES),
    "turning circle": (CIRCLE, dict.fromkeys((1, 2, 3, 4), (0.1, 0.05))),
    "shrinking sphere": (SPHERE, _ON_SURFACES),
}
_MOST_SECONDS, _MOST_RATIO = 5, 10


def order_of(
    problem: dict[str, Any], degree: int, spacings: tuple[float, float]
) -> tuple[float, float, float]:
    """The largest error of four outputs at each spacing, and the order between the two."""
    keys: dict[str, Any] = problem | {"time": problem["time"] | {"outputs": 4}, "degree": degree}
    coarse, fine = (pf.evolve(**keys, spacing=each).summary()["errors"]["u"] for each in spacings)
    return coarse, fine, log(coarse / fine) / log(spacings[0] / spacings[1])


def _orders() -> bool:
    rows, are_met = [], True
    for name, (problem, by_degree) in STUDIES.items():
        for degree, spacings in by_degree.items():
            coarse, fine, order = order_of(problem, degree, spacings)
            rows.append([name, degree, spacings[0], f"{coarse:.1e}", f"{fine:.1e}", f"{order:.1f}"])
            are_met &= order > degree + 0.6
    print_table(
        "Orders in space", ["Problem", "Degree", "Spacing", "Error", "At half the spacing", "Order"], rows
    )
    return are_met


def _timed(keys: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    start = time.process_time()
    summary = pf.evolve(**keys).summary()
    return time.process_time() - start, summary


def _seconds_of_step(keys: dict[str, Any]) -> float:
    """From two runs, so that what they share cancels: the survey, the band and the first short steps."""
    runs = [_timed(keys | {"time": {"end": end, "outputs": 1, "step": 0.05}}) for end in (0.5, 2)]
    return float((runs[1][0] - runs[0][0]) / (runs[1][1]["steps"] - runs[0][1]["steps"]))


def _speed() -> bool:
    # This loads the compiled loops.
    for degree in 3, 5:
        _timed(ELLIPSOID | {"spacing": 0.7, "degree": degree, "time": {"end": 1e-6, "outputs": 1}})
    seconds, summary = _timed(ELLIPSOID | {"tolerance": 1e-4})
    size = summary["sizes"]["u"]
    errors = (f"{summary[key]['u'] / size:.1e}" for key in ("estimated_errors", "errors"))
    row = [summary["degree"], f"{summary['dofs']:,}", summary["steps"], *errors, f"{seconds:.1f}"]
    headers = ["Degree", "Dofs", "Steps", "Estimate", "True error", "Seconds"]
    print_table("The oscillating ellipsoid at a tolerance of 1e-4", headers, [row])

    shared = {"box": _CUBE, "spacing": 0.3, "species": {"u": {"diffusion": 1, "rate": "x y cos(t)"}}}
    level_sets = {
        "fixed sphere": "x^2 + y^2 + z^2 = 1",
        "oscillating ellipsoid": ELLIPSOID["level_set"],
        "the same, ten times as fast": ELLIPSOID["level_set"].replace("sin(t)", "sin(10 t)"),
    }
    steps = [_seconds_of_step(shared | {"level_set": each}) for each in level_sets.values()]
    rows = [
        [name, f"{1e3 * step:.0f}", f"{step / steps[0]:.1f}"]
        for name, step in zip(level_sets, steps, strict=True)
    ]
    print_table("A step of P3 at a spacing of 0.3", ["Surface", "Milliseconds", "Ratio"], rows)
    return seconds <= _MOST_SECONDS and max(steps) <= _MOST_RATIO * steps[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["orders", "speed"])
    part = parser.parse_args().part
    # PETSc reads the command line too.
    del sys.argv[1:]
    print_machine()
    sys.exit(not (_orders() if part == "orders" else _speed()))


if __name__ == "__main__":
    main()
