"""`pf-firedrake converge`."""

from contextlib import suppress
from pathlib import Path

from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_firedrake
from pf_firedrake.cli.words import closing_lines, on_the_error
from pf_firedrake.io.from_file import require_first_level, surface_and_equation
from pf_firedrake.io.output_folder import drafted, require_writable
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import write_text
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import stage

_MOST_LEVELS = 12
_FILES = ("convergence.csv", "convergence.tex", "convergence.png")
_OBSERVABLES = "observables.csv"


def converge(file: Path, assignments: list[str], folder: Path | None, levels: int) -> int:
    if not 2 <= levels <= _MOST_LEVELS:
        raise PhaseFieldError(f"--levels must be 2 to {_MOST_LEVELS}, not {levels}")
    problem = problem_with(file, assignments, "converge")
    out = folder or Path(f"{file.stem}-convergence")
    names = [*_FILES, *[_OBSERVABLES] * bool(problem.observables)]
    require_writable(out, names, [file, *(each.path for each in problem.files)])
    surface, equation = surface_and_equation(problem, prefers_band=True)
    require_first_level(problem, surface)

    def work(comm: Comm) -> None:
        from pf_firedrake.adapt.request import require_level_fits
        from pf_firedrake.elliptic.convergence import study_level
        from pf_firedrake.elliptic.convergence_orders import convergence_table, observables_table
        from pf_firedrake.elliptic.convergence_table import as_text, write_table

        try:
            require_level_fits(problem, surface, levels - 1, comm)
        except PhaseFieldError as error:
            raise PhaseFieldError(f"--levels {levels} is too many: {error}") from None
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
                print(
                    "Observables:", observables.to_string(index=False, float_format="{:.8g}".format), sep="\n"
                )
            print(
                *on_the_error(records[-1]),
                *closing_lines(records[-1] | {"files": names, "observables": {}}, out),
                sep="\n",
            )

    return with_firedrake(work)


def _outdated(folder: Path, names: list[str]) -> list[str]:
    """An earlier study's observables would pass for this one's. A file of the user's has another header."""
    with suppress(OSError):
        if _OBSERVABLES not in names and (folder / _OBSERVABLES).read_bytes().startswith(b"level,spacing,"):
            return [_OBSERVABLES]
    return []
