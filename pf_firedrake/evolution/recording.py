"""Takes a run's outputs as they come: into memory, or into a folder with checkpoints."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from mpi4py import MPI

from pf_firedrake.evolution.checkpoint import Checkpoint
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.report import Report
from pf_firedrake.evolution.results_folder import Destination, Frame, ResultsFolder
from pf_firedrake.evolution.run import Run
from pf_firedrake.evolution.snapshot import snapshot_of
from pf_firedrake.evolution.tables import Row, Series
from pf_firedrake.io.folder_lock import hold_folder
from pf_firedrake.io.points import Points
from pf_firedrake.kinetics.model import Model
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, is_out_of_memory, joined_warnings
from pf_firedrake.support.failure import all_arrive, before_ending
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import Clock, phase

# A checkpoint is due after each output and after so many seconds, as long as all of them together have taken
# no more than this share of the run's time, and so many seconds.
_INTERVAL, _SHARE, _ALLOWANCE = 5, 0.03, 0.2


class InMemory:
    """Keeps the numbers of each output, with the species at the `positions`. `posed` joins the summary."""

    resumed: Checkpoint | None = None

    def __init__(self, model: Model, positions: Array | None, posed: Mapping[str, Any]) -> None:
        self._model, self._positions, self._posed = model, positions, posed
        self._rows: list[Row] = []
        self._clock = Clock(model.schedule.end)
        # The latest output.
        self.last: Output | None = None

    def begin(self) -> None:
        self._rows, self._clock = [], Clock(self._model.schedule.end)

    def record(self, output: Output, report: Report) -> None:
        self._rows.append(self._row(output))

    def stepped(self, run: Run) -> None:
        self._clock.reached(run.t)

    def finish(self, report: Report) -> dict[str, Any]:
        """Return the summary."""
        return self._facts(report, self._rows[-1].observables)

    def series(self, with_values: bool) -> Series:
        return Series.of(self._rows)

    def _row(self, output: Output) -> Row:
        self.last = output
        with phase("measure"):
            values = {} if self._positions is None else output.at(self._positions)
        numbers = output.observables, output.observable_errors, output.estimated_errors
        return Row(output.t, *numbers, output.sizes, output.errors, values)

    def _facts(self, report: Report, observables: Mapping[str, float]) -> dict[str, Any]:
        surface, facts = self._model.surface, report.summary()
        warning = joined_warnings(surface.warning, facts.pop("warning", None))
        # What a smoothing does to a nonlinear system cannot be bounded from the surface alone.
        fit_error = 0.0 if surface.is_polyhedron or not surface.fitted else None
        assert self.last is not None
        facts["area"] = float(self.last.sites.bodies.areas.sum())
        facts = {**self._posed, **facts, "observables": dict(observables), "fit_error": fit_error}
        return dict(_without_nan(facts | ({"warning": warning} if warning else {})))


class InFolder(InMemory):
    """Keeps nothing in memory that grows. All ranks call its methods together, and rank 0 writes."""

    def __init__(
        self,
        model: Model,
        destination: Destination,
        points: tuple[Points, Array] | None,
        posed: Mapping[str, Any],
        lifetime: ExitStack,
    ) -> None:
        """`points` are the rows of the table of values, with their positions beside the surface."""
        super().__init__(model, points[1] if points else None, posed)
        self._comm, self._plot, self._due = MPI.COMM_WORLD, destination.plot, 0.0
        self._folder: ResultsFolder | None = None
        self._run: Run | None = None
        self._start, self._saving = time.monotonic(), 0.0
        # The ranks meet here after a failure, whatever messages that has left unanswered.
        self._meeting = self._comm.Dup()
        lifetime.callback(self._meeting.Free)
        with collectively(self._comm):
            if self._comm.rank == 0:
                hold_folder(destination.path, lifetime)
        with collectively(self._comm):
            self.resumed = resumed = destination.checkpoint(model.schedule.end)
            if self._comm.rank == 0:
                self._folder = ResultsFolder(destination, points[0] if points else None, resumed, lifetime)
        self._draws = self._comm.bcast(self._folder and self._folder.draws)
        self._observables = resumed.facts["observables"] if resumed else {}
        self._clock = Clock(model.schedule.end, resumed.t if resumed else 0)

    def begin(self) -> None:
        super().begin()
        self._draws, self._due, self._run, self.last = self._plot, 0, None, None
        if self._folder:
            self._folder.begin()

    def record(self, output: Output, report: Report) -> None:
        row, self._observables = self._row(output), output.observables
        self._due = min(self._due, time.monotonic())
        with phase("write"):
            frame = Frame(output.picture(), list(output.pools), output.body()) if self._draws else None
            with collectively(self._comm):
                if self._folder:
                    self._folder.add(row, frame, self._facts(report, row.observables))

    def stepped(self, run: Run) -> None:
        super().stepped(run)
        self._run = run
        now = time.monotonic()
        is_affordable = self._saving <= _SHARE * (now - self._start) + _ALLOWANCE
        # The first of a pass is due at 0, and is never put off.
        if self._comm.bcast(not self._due or (now >= self._due and is_affordable)):
            self._save(run)

    def _save(self, run: Run) -> None:
        start = time.monotonic()
        with phase("checkpoint"):
            snapshot = snapshot_of(run)
            with collectively(self._comm):
                if self._folder:
                    self._folder.save(run.t, snapshot)
        self._due, self._saving = time.monotonic() + _INTERVAL, self._saving + time.monotonic() - start

    def finish(self, report: Report) -> dict[str, Any]:
        assert self._run is not None
        self._save(self._run)
        # A finished run that is resumed records nothing.
        self.last = self.last or self._run.last_output()
        facts = self._facts(report, self._observables)
        with collectively(self._comm):
            if self._folder:
                facts = self._folder.finish(self._model, facts)
        return dict(self._comm.bcast(facts))

    def series(self, with_values: bool) -> Series:
        with collectively(self._comm):
            series = self._folder and self._folder.series(self._model.names if with_values else ())
        return Series(*self._comm.bcast(series))

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Have the summary say why the run ended."""
        try:
            with before_ending(lambda: self._stop("told to end")):
                yield
        except PhaseFieldError as error:
            kept = self._stop(str(error))
            # Drawing takes a while, for which the other ranks must wait. They may not all have failed.
            if all_arrive(self._meeting):
                try:
                    self._stop(str(error), self._model)
                finally:
                    kept = self._meeting.bcast(kept)
            if kept:
                raise PhaseFieldError(f"{str(error).rstrip('.')}. {kept}") from None
            raise
        except BaseException as error:
            cause = "out of memory" if is_out_of_memory(error) else repr(error)
            self._stop("interrupted" if isinstance(error, KeyboardInterrupt) else cause)
            raise

    def _stop(self, cause: str, model: Model | None = None) -> str | None:
        return self._folder.stop(cause, model) if self._folder else None


def _without_nan(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, Mapping):
        return {key: _without_nan(each) for key, each in value.items()}
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
