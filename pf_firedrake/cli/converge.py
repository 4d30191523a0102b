"""`pf-firedrake converge`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_petsc
from pf_firedrake.cli.words import closing_lines, on_the_error
from pf_firedrake.io.from_file import (
    first_spacing_and_degree,
    model_of,
    require_first_level,
    surface_and_equation,
)
from pf_firedrake.io.output_folder import drafted, require_writable
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.kinetics.schedule import Schedule
from pf_firedrake.support.errors import PhaseFieldError, blamed_on, joined_warnings
from pf_firedrake.support.files import write_text
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import stage
from pf_firedrake.surfaces.surface import Surface

if TYPE_CHECKING:
    import pandas as pd

_MOST_LEVELS = 12
_FILES = ("convergence.csv", "convergence.tex", "convergence.png")
_OBSERVABLES, _IN_TIME = "observables.csv", "convergence-in-time.csv"
# How the files begin that only some studies write.
_HEADERS = {_OBSERVABLES: b"level,spacing,", _IN_TIME: b"species,level,step,"}


def converge(file: Path, assignments: list[str], folder: Path | None, levels: int) -> int:
    if not 2 <= levels <= _MOST_LEVELS:
        raise PhaseFieldError(f"--levels must be 2 to {_MOST_LEVELS}, not {levels}")
    problem = problem_with(file, assignments, None)
    out = folder or Path(f"{file.stem}-convergence")
    names = [*_FILES, *[_IN_TIME] * _has_steps(problem), *[_OBSERVABLES] * bool(problem.observables)]
    require_writable(out, names, [file, *(each.path for each in problem.files)])
    if problem.species is not None:
        return _converge_in_time(file.stem, problem, levels, out, names)
    surface, equation = surface_and_equation(problem, prefers_band=True)
    require_first_level(problem, surface)

    def work(comm: Comm) -> None:

        from pf_firedrake.elliptic.convergence import study_level
        from pf_firedrake.elliptic.convergence_orders import convergence_table, observables_table
        from pf_firedrake.elliptic.convergence_table import as_text, write_table

        _require_fit(problem, surface, levels, comm)
        records = []
        for level in range(levels):
            with stage(f"level {level + 1} of {levels}"):
                records.append(study_level(problem, surface, equation, level))
        table = convergence_table(records)
        observables = observables_table(records) if problem.observables else None
        with drafted(out, comm, _outdated(out, names)) as draft, collectively(comm):
            if comm.rank == 0:
                write_table(file.stem, table, draft)
                if observables is not None:
                    write_text(draft / _OBSERVABLES, observables.to_csv(index=False))
        if comm.rank == 0:
            print(as_text(table))
            if observables is not None:
                print("Observables:", _as_text(observables), sep="\n")
            print(
                *on_the_error(records[-1]),
                *closing_lines(records[-1] | {"files": names, "observables": {}}, out),
                sep="\n",
            )

    return with_petsc(work)


def _converge_in_time(name: str, problem: Problem, levels: int, out: Path, names: list[str]) -> int:
    model = model_of(problem, prefers_band=True)
    surface = model.surface
    require_first_level(problem, surface)

    def work(comm: Comm) -> None:
        from pf_firedrake.cli.orders_in_time import Orders, observables_table, write_tables
        from pf_firedrake.evolution.accuracy import Accuracy
        from pf_firedrake.evolution.bdf import FIXED_ORDER
        from pf_firedrake.evolution.convergence import Study

        _require_fit(problem, surface, levels, comm)
        spacing, degree = first_spacing_and_degree(problem, surface)
        study = Study(model, Accuracy(None, spacing, degree, scheme=problem.scheme), levels, comm)
        in_space, in_time = study.in_space(), study.in_time()
        tables = [Orders.in_space(in_space), *([Orders.in_time(in_time, FIXED_ORDER)] if in_time else [])]
        observables = observables_table(in_space)
        with drafted(out, comm, _outdated(out, names)) as draft, collectively(comm):
            if comm.rank == 0:
                write_tables(name, tables, draft, (_FILES[0], _IN_TIME))
                if problem.observables:
                    write_text(draft / _OBSERVABLES, observables.to_csv(index=False))
        if comm.rank == 0:
            print(
                "Root-mean-square norms, at the worst output.",
                *(each.as_text() for each in tables),
                sep="\n\n",
            )
            if problem.observables:
                last = observables.groupby(observables.columns[0]).tail(1)
                print("\nObservables at the end:", _as_text(last), sep="\n")
            warning = joined_warnings(surface.warning, in_space[-1].get("warning"))
            print(*closing_lines({"warning": warning, "files": names}, out), sep="\n")

    return with_petsc(work)


def _has_steps(problem: Problem) -> bool:
    return problem.time is not None and not Schedule.of(problem.time, problem.parameters).is_steady


def _require_fit(problem: Problem, surface: Surface, levels: int, comm: Comm) -> None:
    from pf_firedrake.adapt.levels import require_level_fits

    with blamed_on(f"--levels {levels} is too many: "):
        require_level_fits(problem, surface, levels - 1, comm)


def _as_text(observables: "pd.DataFrame") -> str:
    return str(observables.to_string(index=False, float_format="{:.8g}".format))


def _outdated(folder: Path, names: list[str]) -> list[str]:
    """An earlier study's files would pass for this one's. A file of the user's has another header."""
    outdated = []
    for name, header in _HEADERS.items():
        with suppress(OSError):
            if name not in names and (folder / name).read_bytes().startswith(header):
                outdated.append(name)
    return outdated
