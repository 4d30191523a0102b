"""`pf-firedrake solve`."""

import time
from pathlib import Path
from typing import Any

from pf_firedrake.cli.at import with_warning, write_at
from pf_firedrake.cli.fit import FIT_PICTURE, fit_pictures, write_fit_picture
from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_petsc
from pf_firedrake.cli.words import closing_lines, is_fitted, on_the_band, on_the_error, on_the_surface
from pf_firedrake.io.from_file import as_posed, require_first_level, surface_and_equation
from pf_firedrake.io.output_folder import SUMMARY, SUMMARY_FORMAT, drafted, earlier_files, require_writable
from pf_firedrake.io.places import FILE_NAMES, read_places
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.support.files import write_json
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase_seconds

_SAVED = "solution.npz"
_PICTURES = tuple(f"surface.{suffix}" for suffix in ("vtu", "png", "pdf", "svg", "html"))


def solve(
    file: Path,
    assignments: list[str],
    folder: Path | None,
    at: Path | None,
    skip_far: bool,
    plot: bool,
    save: bool,
) -> int:
    start = time.perf_counter()
    problem = problem_with(file, assignments, "solve")
    places = read_places(at, problem, 1) if at else None
    out = folder or Path(file.stem if file.suffix else f"{file.name}-solution")
    names = [SUMMARY, *_PICTURES * plot, *(places.file_names if places else ()), *[_SAVED] * save]
    names += fit_pictures(problem, plot)
    inputs = [file, at, *(each.path for each in problem.files)]
    require_writable(out, names, inputs)
    surface, equation = surface_and_equation(problem)
    if problem.spacing is not None:
        require_first_level(problem, surface)
    located = places.on(surface, skip_far) if places else None

    def work(comm: Comm) -> None:
        from pf_firedrake.elliptic.solve import solve_problem
        from pf_firedrake.observables.measure import with_observables

        solution = solve_problem(problem, surface, equation)
        summary = {
            "format": SUMMARY_FORMAT,
            "command": "solve",
            **as_posed(problem, surface),
            **solution.summary(),
        }
        summary = with_observables(summary, problem.observables, solution.discretisation, solution.values)
        if problem.tolerance is not None:
            summary["tolerance"] = problem.tolerance
        summary = with_warning(summary, located)
        earlier = earlier_files(out, "solve", (*_PICTURES, FIT_PICTURE, *FILE_NAMES, _SAVED), names, inputs)
        summary |= earlier.in_summary
        with drafted(out, comm, earlier.outdated) as draft:
            if plot:
                solution.write(*(draft / name for name in _PICTURES), picture=problem.picture)
            write_fit_picture(draft, names, surface)
            if save:
                solution.save(draft / _SAVED)
            if places and located:
                write_at(draft, places, located, solution.discretisation, {"u": solution.values})
            summary |= {"seconds": time.perf_counter() - start, "phases": dict(phase_seconds), "files": names}
            with collectively(comm):
                if comm.rank == 0:
                    write_json(draft / SUMMARY, summary)
        if comm.rank == 0:
            print(_in_words(file, problem, summary, out))

    return with_petsc(work)


def _in_words(file: Path, problem: Problem, summary: dict[str, Any], folder: Path) -> str:
    lines = [
        f"Solved {file} on {on_the_surface(problem.dim, summary)}: "
        f"u runs from {summary['u_min']:.6g} to {summary['u_max']:.6g}.",
        on_the_band(summary),
        *on_the_error(summary),
    ]
    if "l2_error" in summary:
        rms = summary["l2_error"] / summary["area"] ** 0.5
        lines.append(
            f"Error against exact: {summary['l2_error']:.2e} in L2 ({rms:.2e} root-mean-square), "
            f"{summary['h1_error']:.2e} in H1."
        )
    if not {"estimated_error", "l2_error"} & set(summary):
        whose = "elements' " * is_fitted(summary)
        lines.append(
            f"The {whose}error is not known. For an estimate, use `tolerance` or `pf-firedrake converge`."
        )
    return "\n".join([*lines, *closing_lines(summary, folder)])
