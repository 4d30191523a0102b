"""`pf-firedrake converge`."""

from pathlib import Path

from pf_firedrake.cli.folder import drafted, require_writable
from pf_firedrake.cli.start import with_firedrake
from pf_firedrake.cli.words import closing_lines
from pf_firedrake.io.from_file import settings_at_level, surface_and_equation
from pf_firedrake.io.problem_file import read_problem
from pf_firedrake.method.band_size import require_room
from pf_firedrake.method.spacing import require_resolved
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import stage

_MOST_LEVELS = 12
_FILES = ("convergence.csv", "convergence.tex", "convergence.png")


def converge(file: Path, folder: Path | None, levels: int) -> int:
    if not 2 <= levels <= _MOST_LEVELS:
        raise PhaseFieldError(f"--levels must be 2 to {_MOST_LEVELS}, not {levels}")
    problem = read_problem(file)
    out = folder or Path(f"{file.stem}-convergence")
    require_writable(out, _FILES, [file, *(each.path for each in problem.files)])
    surface, equation = surface_and_equation(problem)
    require_resolved(surface, settings_at_level(problem, surface, 0))

    def work(comm: Comm) -> None:
        from pf_firedrake.elliptic.convergence import study_level
        from pf_firedrake.elliptic.convergence_table import as_text, convergence_table, write_table
        from pf_firedrake.support.parallel import total_megabytes

        try:
            require_room(
                surface, settings_at_level(problem, surface, levels - 1), total_megabytes(comm), comm.size
            )
        except PhaseFieldError as error:
            raise PhaseFieldError(f"--levels {levels} is too many: {error}") from None
        records = []
        for level in range(levels):
            with stage(f"level {level + 1} of {levels}"):
                records.append(study_level(problem, surface, equation, level))
        table = convergence_table(records)
        with drafted(out, comm) as draft, collectively(comm):
            if comm.rank == 0:
                write_table(file.stem, table, draft)
        if comm.rank == 0:
            print(as_text(table), *closing_lines(records[-1] | {"files": _FILES}, out), sep="\n")

    return with_firedrake(work)
