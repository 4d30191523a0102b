"""Solve one of the race's problems by ngsxfem's TraceFEM, and print one line of JSON.

Run it with the Python of `environment.peer_python()`.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

SMALLEST_SPACING, LARGEST_SPACING = 0.02, 1.0


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surface", choices=["sphere", "torus", "dziuk", "peak", "step90"])
    parser.add_argument("--degree", type=int, choices=range(1, 9), required=True)
    parser.add_argument("--spacing", type=float, required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--untuned", action="store_true", help="make the choices of ngsxfem's own demo")
    options = parser.parse_args()
    if not SMALLEST_SPACING <= options.spacing <= LARGEST_SPACING:
        parser.error(f"--spacing must be between {SMALLEST_SPACING} and {LARGEST_SPACING}")
    if options.threads < 1:
        parser.error("--threads must be at least 1")
    return options


def run(name: str, degree: int, spacing: float, threads: int, untuned: bool) -> dict[str, Any]:
    phases: dict[str, float] = {}

    @contextmanager
    def phase(label: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        phases[label] = time.perf_counter() - start

    with phase("import"):
        import isoparametric
        import ngsolve
        from cut_mesh import cut_mesh
        from surfaces import SURFACES

        if untuned:
            import documented

    mesher, method = (documented.box_mesh, documented) if untuned else (cut_mesh, isoparametric)
    surface = SURFACES[name]
    ngsolve.ngsglobals.msg_level = 0
    # Meshing is many small jobs, on which threads only wait for each other.
    ngsolve.SetNumThreads(1)
    with phase("mesh"):
        mesh = mesher(surface, spacing)
    ngsolve.SetNumThreads(threads)
    with ngsolve.TaskManager() if threads > 1 else nullcontext():
        with phase("mapping"):
            linear = method.curve(mesh, surface, degree)
        with phase("assemble"):
            matrix, load = method.assemble(linear, surface, degree, spacing)
        with phase("solve"):
            solution = method.solve(matrix, load)
        with phase("error"):
            l2_error, area = isoparametric.error_and_area(solution, linear, surface, degree)
    return {
        "rms_error": l2_error / area**0.5,
        "l2_error": l2_error,
        "area": area,
        "dofs": solution.space.ndof,
        "cells": mesh.ne,
        "phases": phases,
    }


if __name__ == "__main__":
    chosen = arguments()
    # The libraries' C++ code writes a banner to standard output, which is for the record alone.
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    record = run(chosen.surface, chosen.degree, chosen.spacing, chosen.threads, chosen.untuned)
    print(json.dumps(record), file=output, flush=True)
