"""The sharp scheme's estimates against the true errors, on the seeded problems of `known_meshes.py`.

./run python -m benchmarks.triangles            the held-out problems, in about 5 minutes
./run python -m benchmarks.triangles --trial    those that were looked at while the estimates were written
"""

import sys
import time
from typing import NamedTuple

import numpy as np

import pf_firedrake as pf
from benchmarks.known_meshes import HELD_OUT_SEEDS, SOLUTIONS, SPECTRA, TRIAL_SEEDS, Known
from benchmarks.measured import print_machine, print_table

KINDS = (*SOLUTIONS, *SPECTRA)
# A reference solve has this share of the estimated error of the one that it checks.
_FINER = 0.03


class Outcome(NamedTuple):
    kind: str
    # The estimate over the true error. For eigenvalues, the least of the list, and that of the worst errors.
    least_cover: float
    cover: float
    # The true error over the tolerance.
    of_tolerance: float
    description: str
    seconds: float


def outcome(seed: int) -> Outcome:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    known = kind(random)
    # At a jump the error is of first order, and a finer solve must be finer still. So those are kept loose.
    is_dear = "layer" in kind.__name__ or known.truth is None
    tolerance = 10 ** random.uniform(-3.5 if is_dear else -5, -2)
    degree = None if random.random() < 0.7 else int(random.integers(1 + (tolerance < 1e-3), 5))
    check = _solution if kind in SOLUTIONS else _spectrum
    return Outcome(kind.__name__, *check(known, pf.Surface.from_mesh(known.mesh), tolerance, degree))


def _solution(known: Known, surface: pf.Surface, relative: float, degree: int | None) -> tuple:
    rough = pf.solve(surface, **known.data)
    tolerance = relative * float(np.abs(rough.at(rough.band.surface.samples)).mean())
    start = time.process_time()
    solution = pf.solve(surface, **known.data, tolerance=tolerance, degree=degree)
    seconds, estimate = time.process_time() - start, solution.estimated_error or 0
    truth = known.truth or pf.solve(surface, **known.data, tolerance=_FINER * estimate).at
    trace, squares = solution.band.discretisation.trace, 0.0
    for rule in trace.rules(6):
        values = trace.probe([solution.values], rule.points, rule.cells)[0][0]
        squares += rule.weights @ (values - truth(rule.points)) ** 2
    error = (squares / solution.area) ** 0.5
    return estimate / error, estimate / error, error / tolerance, solution.band.description, seconds


def _spectrum(known: Known, surface: pf.Surface, tolerance: float, degree: int | None) -> tuple:
    count, start = 8 if known.truth is None else len(known.truth), time.process_time()
    spectrum = pf.eigen(surface, count, **known.data, tolerance=tolerance, degree=degree)
    seconds, truth, positive = time.process_time() - start, known.truth, spectrum.values > 0
    estimates = spectrum.estimated_errors[positive] / spectrum.values[positive]
    if truth is None:
        truth = pf.eigen(surface, count, **known.data, tolerance=_FINER * estimates.max()).values
    errors = np.abs(spectrum.values[positive] / truth[positive] - 1)
    # The references are not surer than this.
    least = (estimates / errors)[errors > 1e-7].min(initial=np.inf)
    return least, estimates.max() / errors.max(), errors.max() / tolerance, spectrum.band.description, seconds


def main() -> None:
    print_machine()
    results = []
    for seed in TRIAL_SEEDS if "--trial" in sys.argv else HELD_OUT_SEEDS:
        results.append(outcome(seed))
        print(seed, *(f"{each:.3g}" if isinstance(each, float) else each for each in results[-1]), flush=True)
    groups = {kind.__name__: [each for each in results if each.kind == kind.__name__] for kind in KINDS}
    rows = [
        [
            name,
            len(group),
            sum(each.least_cover < 1 for each in group),
            sum(each.of_tolerance > 1 for each in group),
            f"{min(each.least_cover for each in group):.2f}",
            f"{np.median([each.cover for each in group]):.1f}",
            f"{max(each.cover for each in group):.0f}",
        ]
        for name, group in (groups | {"all": results}).items()
    ]
    headers = ["Problem", "Runs", "Not covered", "Tolerance missed", "Least", "Median", "Greatest"]
    print_table("The estimate over the true error", headers, rows)


if __name__ == "__main__":
    main()
