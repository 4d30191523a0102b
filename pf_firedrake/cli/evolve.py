"""`pf-firedrake evolve`."""

from pathlib import Path
from typing import Any

from pf_firedrake.cli.settings import problem_with
from pf_firedrake.cli.start import with_petsc
from pf_firedrake.cli.words import closing_lines, is_fitted, on_the_band
from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.identity import identity_of
from pf_firedrake.evolution.results_folder import Destination
from pf_firedrake.io.frames import FRAME_FILES
from pf_firedrake.io.from_file import as_posed, model_of, require_first_level
from pf_firedrake.io.places import read_places
from pf_firedrake.kinetics.schedule import Schedule
from pf_firedrake.support.parallel import Comm


def evolve(
    file: Path, assignments: list[str], folder: Path | None, at: Path | None, plot: bool, resume: bool
) -> int:
    problem = problem_with(file, assignments, "evolve")
    accuracy = Accuracy(problem.tolerance, problem.spacing, problem.degree, scheme=problem.scheme)
    accuracy.require_possible()
    places = read_places(at, problem, len(problem.species or ())) if at else None
    out = folder or Path(file.stem if file.suffix else f"{file.name}-evolution")
    identity = identity_of(problem.as_mapping() | {"--at": at})
    inputs = [file, at, *(each.path for each in problem.files)]
    destination = Destination(out, identity, places, plot, problem.picture, resume, inputs)
    destination.require_usable(Schedule.of(problem.time, problem.parameters).end)
    model = model_of(problem)
    if problem.spacing is not None:
        require_first_level(problem, model.surface)

    def work(comm: Comm) -> None:
        from pf_firedrake.evolution.evolve import evolve_into

        posed = as_posed(problem, model.surface)
        summary = evolve_into(destination, model, accuracy, posed, with_values=False).summary()
        if comm.rank == 0:
            lines = _in_words(file, summary)
            if plot and FRAME_FILES[0] not in summary["files"]:
                lines.append("There are no pictures, as the run began with --no-plot or has lost its frames.")
            print(*lines, *closing_lines(summary, out), sep="\n")

    return with_petsc(work)


def _in_words(file: Path, summary: dict[str, Any]) -> list[str]:
    end = f"t = {summary['time_reached']:.6g}"
    lines = [
        f"Evolved {file} to {f'a steady state, by {end}' if summary.get('steady') else end}: "
        f"{summary['outputs']:,} outputs, {summary['steps']:,} steps"
        + f" in pass {summary['passes']}" * (summary["passes"] > 1)
        + ".",
        on_the_band(summary),
    ]
    if "resumed_from" in summary:
        lines.insert(0, f"Resumed from the checkpoint at t = {summary['resumed_from']:.6g}.")
    for key, words in (
        ("estimated_errors", "Estimated root-mean-square error"),
        ("errors", "Error against exact"),
    ):
        if key in summary:
            errors = (
                _with_share(name, error, summary["sizes"][name]) for name, error in summary[key].items()
            )
            lines.append(f"{words}, at the worst output: {', '.join(errors)}.")
    if is_fitted(summary):
        lines.append("That leaves out the fit to the data. To judge its effect, try another `smoothing`.")
    return lines


def _with_share(name: str, error: float, size: float) -> str:
    return f"{error:.2e} in {name}" + (f" ({error / size:.1e} of its size)" if size else "")
