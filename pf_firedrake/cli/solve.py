"""`pf-firedrake solve`."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.cli.folder import drafted, require_writable
from pf_firedrake.cli.start import with_firedrake
from pf_firedrake.io.points import read_points
from pf_firedrake.io.problem_file import Problem, read_problem
from pf_firedrake.method.spacing import require_resolved
from pf_firedrake.problems.from_file import settings_at_level, surface_and_equation
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_json, write_text
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase_seconds

SUMMARY_FORMAT = 1
_SUMMARY, _VALUES, _SAVED = "summary.json", "values.csv", "solution.npz"
_PICTURES = ("surface.vtu", "surface.png")


def solve(file: Path, folder: Path | None, at: Path | None, plot: bool, save: bool) -> int:
    start = time.perf_counter()
    problem = read_problem(file)
    points = None if at is None else read_points(at, problem.dim)
    out = folder or Path(file.stem if file.suffix else f"{file.name}-solution")
    names = [_SUMMARY, *_PICTURES * plot, *[_VALUES] * (at is not None), *[_SAVED] * save]
    require_writable(out, names, [file, at])
    surface, equation = surface_and_equation(problem)
    if problem.spacing is not None:
        require_resolved(surface, settings_at_level(problem, surface, 0))
    try:
        feet = None if points is None else surface.project(points.coordinates, points.rows)
    except PhaseFieldError as error:
        raise PhaseFieldError(f"{at}: {error}") from None

    def work(comm: Comm) -> None:
        from pf_firedrake.problems.solve import solve_problem

        solution = solve_problem(problem, surface, equation)
        summary = {"format": SUMMARY_FORMAT, "problem": problem.as_mapping(), **solution.summary()}
        if problem.tolerance is not None:
            summary["tolerance"] = problem.tolerance
        with drafted(out, comm, _outdated(out, names)) as draft:
            if plot:
                solution.write(*(draft / name for name in _PICTURES))
            if save:
                solution.save(draft / _SAVED)
            if feet is not None:
                values = solution.band.trace.probe([solution.u], feet if comm.rank == 0 else feet[:0])[0][0]
            summary |= {"seconds": time.perf_counter() - start, "phases": dict(phase_seconds), "files": names}
            with collectively(comm):
                if comm.rank == 0:
                    if points is not None:
                        _write_values(draft / _VALUES, points.coordinates, values)
                    write_json(draft / _SUMMARY, summary)
        if comm.rank == 0:
            print(_in_words(file, problem, summary, out))

    return with_firedrake(work)


def _outdated(folder: Path, names: list[str]) -> list[str]:
    """Files of the solve that this one replaces, which would otherwise pass for its own."""
    try:
        earlier = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))["files"]
        return [name for name in (*_PICTURES, _VALUES, _SAVED) if name in earlier and name not in names]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _write_values(path: Path, points: Array, values: Array) -> None:
    rows = (",".join(map(repr, row)) for row in np.column_stack([points, values]).tolist())
    write_text(path, "\n".join([",".join([*"xyz"[: points.shape[1]], "u"]), *rows]) + "\n")


def _in_words(file: Path, problem: Problem, summary: dict[str, Any], folder: Path) -> str:
    shape = "a curve of length" if problem.dim == 2 else "a surface of area"
    spacings = "{finest_spacing:.2g} to " * (summary["finest_spacing"] < summary["spacing"]) + "{spacing:g}"
    lines = [
        f"Solved {file} on {shape} {summary['area']:.6g}: "
        f"u runs from {summary['u_min']:.6g} to {summary['u_max']:.6g}.",
        (
            "The {scheme} scheme, P{degree} at spacing " + spacings + ": {cells:,} cells, {dofs:,} dofs, "
            "{seconds:.1f} s on {ranks} rank"
        ).format_map(summary)
        + ("s." if summary["ranks"] > 1 else "."),
    ]
    if "estimated_error" in summary:
        lines.append(f"Estimated root-mean-square error: {summary['estimated_error']:.2e}.")
    if "l2_error" in summary:
        rms = summary["l2_error"] / summary["area"] ** 0.5
        lines.append(
            f"Error against exact: {summary['l2_error']:.2e} in L2 ({rms:.2e} root-mean-square), "
            f"{summary['h1_error']:.2e} in H1."
        )
    if len(lines) == 2:
        lines.append("The error is not known. For an estimate, use `tolerance` or `pf-firedrake converge`.")
    if "warning" in summary:
        lines.append(f"Warning: {summary['warning']}.")
    return "\n".join([*lines, f"Wrote {', '.join(summary['files'])} in {folder}."])
