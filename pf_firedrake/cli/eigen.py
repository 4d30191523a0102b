"""`pf-firedrake eigen`."""

import time
from pathlib import Path
from typing import Any

from pf_firedrake.cli.at import with_warning, write_at
from pf_firedrake.cli.fit import FIT_PICTURE, fit_pictures, write_fit_picture
from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_petsc
from pf_firedrake.cli.words import closing_lines, on_the_band, on_the_surface, table_of_eigenvalues
from pf_firedrake.equation.eigenproblem import require_count
from pf_firedrake.io.from_file import as_posed, eigenproblem, require_first_level
from pf_firedrake.io.output_folder import (
    EIGENVALUES,
    SUMMARY,
    SUMMARY_FORMAT,
    drafted,
    earlier_files,
    require_writable,
)
from pf_firedrake.io.places import FILE_NAMES, read_places
from pf_firedrake.support.files import write_json, write_text
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase_seconds

_PICTURES = ("modes.vtu", "modes.png")


def eigen(
    file: Path,
    assignments: list[str],
    folder: Path | None,
    count: int,
    at: Path | None,
    skip_far: bool,
    plot: bool,
) -> int:
    start = time.perf_counter()
    require_count(count)
    problem = problem_with(file, assignments, "eigen")
    out, names = folder or Path(f"{file.stem}-eigen"), [SUMMARY, EIGENVALUES, *_PICTURES * plot]
    places = read_places(at, problem, count) if at else None
    names += places.file_names if places else []
    names += fit_pictures(problem, plot)
    inputs = [file, at, *(each.path for each in problem.files)]
    require_writable(out, names, inputs)
    posed = eigenproblem(problem, count)
    if problem.spacing is not None:
        require_first_level(problem, posed.surface)
    located = places.on(posed.surface, skip_far) if places else None

    def work(comm: Comm) -> None:
        from pf_firedrake.observables.measure import with_observables
        from pf_firedrake.solvers.eigensolver import require_slepc
        from pf_firedrake.spectral.eigen import spectrum_of

        require_slepc()
        spectrum = spectrum_of(problem, posed)
        summary = {
            "format": SUMMARY_FORMAT,
            "command": "eigen",
            **as_posed(problem, posed.surface),
            **spectrum.summary(),
        }
        for unused in "source", "exact":
            summary["problem"].pop(unused, None)
        summary = with_observables(summary, problem.observables, spectrum.discretisation, None)
        if problem.spacing is None:
            summary["tolerance"] = problem.tolerance or spectrum.default_tolerance
        rows = spectrum.rows()
        summary = with_warning(summary, located)
        earlier = earlier_files(out, "eigen", (*_PICTURES, FIT_PICTURE, *FILE_NAMES), names, inputs)
        summary |= earlier.in_summary
        with drafted(out, comm, earlier.outdated) as draft:
            if plot:
                spectrum.write(*(draft / name for name in _PICTURES))
            write_fit_picture(draft, names, posed.surface)
            if places and located:
                write_at(draft, places, located, spectrum.discretisation, spectrum.named_vectors)
            summary |= {"seconds": time.perf_counter() - start, "phases": dict(phase_seconds), "files": names}
            with collectively(comm):
                if comm.rank == 0:
                    write_text(draft / EIGENVALUES, _as_csv(rows))
                    write_json(draft / SUMMARY, summary)
        if comm.rank == 0:
            print(
                f"Eigenvalues of {file} on {on_the_surface(problem.dim, summary)}.",
                on_the_band(summary),
                sep="\n",
            )
            print(*table_of_eigenvalues(rows, summary), *closing_lines(summary, out), sep="\n")

    return with_petsc(work)


def _as_csv(rows: list[dict[str, Any]]) -> str:
    lines = [",".join(rows[0])]
    for index, value, *errors in map(dict.values, rows):
        lines.append(
            f"{index},{value!r}," + ",".join("" if each is None else f"{each:.3g}" for each in errors)
        )
    return "\n".join(lines) + "\n"
