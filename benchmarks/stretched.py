"""Thin shapes and shallow cuts with no settings, against references from their meridians.

./run python -m benchmarks.stretched [NAME ...]      about a minute for all

Each has a budget of processor seconds and of dofs. The command fails if one exceeds that or its tolerance.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.known_problems import KnownProblem
from benchmarks.known_spectra import KnownSpectrum
from benchmarks.known_thin_shapes import Symmetric, graph, spectrum_of, spheroid
from benchmarks.measured import print_machine, print_table

# By dimension.
_MOST_SECONDS = {2: 2, 3: 10}
_MOST_DOFS = 200_000
_UP, _TILTED, _FIXED = np.array([0.0, 0, 1]), np.array([1, 2, 2]) / 3, (True, True)


def _modes(shape: Symmetric) -> KnownSpectrum:
    return spectrum_of(shape, 6, 1e-3)


def _even_source(shape: Symmetric, reaction: float = 1) -> KnownProblem:
    return shape.posed(0, reaction, 1e-3)


CASES: dict[str, Callable[[], KnownProblem | KnownSpectrum]] = {
    "ellipsoid 1 : 1 : 0.1": lambda: _modes(spheroid(1, 0.1, _UP)),
    "ellipsoid 1 : 1 : 0.02, tilted": lambda: _modes(spheroid(1, 0.02, _TILTED)),
    "needle 1 : 0.04 : 0.04": lambda: _modes(spheroid(0.04, 1, _UP)),
    "the same needle, tilted": lambda: spheroid(0.04, 1, _TILTED).posed(3, 1, 1e-3),
    "cap cut at 5.7°": lambda: _modes(spheroid(10, 10, _UP, (0, 5.732))),
    "cap cut at 2°": lambda: _modes(spheroid(30, 30, _UP, (0, 2))),
    "sphere with a hole, cut at 5.7°": lambda: _even_source(spheroid(1, 1, _UP, (5.73, 180), _FIXED), 0),
    "sphere with a hole, cut at 2°": lambda: _even_source(spheroid(1, 1, _UP, (2, 180), _FIXED), 0),
    "y = x², cut at 11°": lambda: _even_source(graph("x^2", 1, 2.5, _FIXED)),
    "y = eˣ, cut at 5.7°": lambda: _even_source(graph("exp(x)", 1, 2.3, _FIXED)),
    "y = 9x, cut at 6.3°": lambda: _even_source(graph("x", 9, 1, _FIXED)),
    "y = 28x, cut at 2°": lambda: _even_source(graph("x", 28, 1, _FIXED)),
}


def _row(name: str) -> tuple[list[str], bool]:
    """The table's row, and whether it is within its tolerance and its budget."""
    problem = CASES[name]()
    # The survey of the surface counts, and the reference does not.
    surface, start = problem.surface, time.process_time()
    problem = replace(
        problem, surface=type(surface)(surface.formula or "", surface.box, open=surface.is_open)
    )
    if isinstance(problem, KnownSpectrum):
        spectrum = problem.solve()
        seconds, band, question = time.process_time() - start, spectrum.band, "eigen"
        estimate, error = (
            (each / problem.scales).max()
            for each in (spectrum.estimated_errors, abs(spectrum.values - problem.values))
        )
    else:
        solution = problem.solve()
        seconds, band, question = time.process_time() - start, solution.band, "solve"
        estimate, error = solution.estimated_error, problem.error_of(solution)
    errors = (f"{each:.1e}" for each in (problem.tolerance, estimate, error))
    is_within = (
        error <= problem.tolerance and seconds <= _MOST_SECONDS[surface.dim] and band.dofs <= _MOST_DOFS
    )
    return [name, f"`{question}`", f"P{band.degree}", f"{band.dofs:,}", *errors, f"{seconds:.1f}"], is_within


def main() -> None:
    names = sys.argv[1:] or list(CASES)
    del sys.argv[1:]
    print_machine()
    # This one pays for importing Firedrake.
    _row("y = 9x, cut at 6.3°")
    rows, are_within = zip(*map(_row, names), strict=True)
    header = ["Shape", "Command", "Degree", "Dofs", "Tolerance", "Estimate", "True error", "Seconds"]
    print_table("Stretched bands", header, rows)
    if missed := [name for name, is_within in zip(names, are_within, strict=True) if not is_within]:
        sys.exit(f"over the budget or the tolerance: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
