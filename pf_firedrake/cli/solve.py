"""`pf-firedrake solve`."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.cli.folder import SUMMARY, SUMMARY_FORMAT, drafted, earlier_files, require_writable
from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_firedrake
from pf_firedrake.cli.words import closing_lines, leaving_out, on_the_band, on_the_surface
from pf_firedrake.io.from_file import settings_at_level, surface_and_equation
from pf_firedrake.io.points import Points, read_points
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.io.values_table import write_values
from pf_firedrake.method.spacing import require_resolved
from pf_firedrake.readers.meshes import Mesh, as_mesh, is_mesh_file
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_json
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase_seconds

_VALUES, _ON_MESH, _SAVED = "values.csv", "values.vtu", "solution.npz"
_PICTURES = tuple(f"surface.{suffix}" for suffix in ("vtu", "png", "pdf", "svg", "html"))


def solve(
    file: Path, assignments: list[str], folder: Path | None, at: Path | None, plot: bool, save: bool
) -> int:
    start = time.perf_counter()
    problem = problem_with(file, assignments)
    mesh = as_mesh(at) if at is not None and is_mesh_file(at) else None
    points = _vertices_of(mesh, problem.dim) if mesh else read_points(at, problem.dim) if at else None
    out = folder or Path(file.stem if file.suffix else f"{file.name}-solution")
    names = [
        SUMMARY,
        *_PICTURES * plot,
        *[_VALUES] * (at is not None),
        *[_ON_MESH] * bool(mesh),
        *[_SAVED] * save,
    ]
    inputs = [file, at, *(each.path for each in problem.files)]
    require_writable(out, names, inputs)
    surface, equation = surface_and_equation(problem)
    if problem.spacing is not None:
        require_resolved(surface, settings_at_level(problem, surface, 0))
    try:
        feet = None if points is None else surface.project(points.coordinates, None if mesh else points.rows)
    except PhaseFieldError as error:
        raise PhaseFieldError(f"{at}: {error}") from None

    def work(comm: Comm) -> None:
        from pf_firedrake.elliptic.solve import solve_problem
        from pf_firedrake.observables.measure import with_observables

        solution = solve_problem(problem, surface, equation)
        summary = {"format": SUMMARY_FORMAT, "problem": problem.as_mapping(), **solution.summary()}
        summary = with_observables(
            summary, problem.observables, solution.band.discretisation, solution.values
        )
        if problem.tolerance is not None:
            summary["tolerance"] = problem.tolerance
        earlier = earlier_files(out, (*_PICTURES, _VALUES, _ON_MESH, _SAVED), names, inputs)
        summary |= earlier.in_summary
        with drafted(out, comm, earlier.outdated) as draft:
            if plot:
                solution.write(*(draft / name for name in _PICTURES))
            if save:
                solution.save(draft / _SAVED)
            if feet is not None:
                on_first_rank = feet[: 0 if comm.rank else None]
                values = solution.band.discretisation.trace.probe([solution.values], on_first_rank)[0][0]
            summary |= {"seconds": time.perf_counter() - start, "phases": dict(phase_seconds), "files": names}
            with collectively(comm):
                if comm.rank == 0:
                    if points is not None:
                        write_values(draft / _VALUES, points, values)
                    if mesh:
                        from pf_firedrake.io.vtu import write_vtu

                        write_vtu(draft / _ON_MESH, mesh.vertices, mesh.triangles, {"u": values})
                    write_json(draft / SUMMARY, summary)
        if comm.rank == 0:
            print(_in_words(file, problem, summary, out))

    return with_firedrake(work)


def _vertices_of(mesh: Mesh, dim: int) -> Points:
    if dim != 3:
        raise PhaseFieldError(
            f"{mesh.name} is a mesh in 3D, and the problem is in 2D; give a table of points"
        )
    return Points(mesh.vertices, np.arange(len(mesh.vertices)), [])


def _in_words(file: Path, problem: Problem, summary: dict[str, Any], folder: Path) -> str:
    lines = [
        f"Solved {file} on {on_the_surface(problem.dim, summary)}: "
        f"u runs from {summary['u_min']:.6g} to {summary['u_max']:.6g}.",
        on_the_band(summary),
    ]
    if "estimated_error" in summary:
        lines.append(
            f"Estimated root-mean-square error: {summary['estimated_error']:.2e}{leaving_out(summary)}."
        )
    if "l2_error" in summary:
        rms = summary["l2_error"] / summary["area"] ** 0.5
        lines.append(
            f"Error against exact: {summary['l2_error']:.2e} in L2 ({rms:.2e} root-mean-square), "
            f"{summary['h1_error']:.2e} in H1."
        )
    if len(lines) == 2:
        lines.append("The error is not known. For an estimate, use `tolerance` or `pf-firedrake converge`.")
    return "\n".join([*lines, *closing_lines(summary, folder)])
