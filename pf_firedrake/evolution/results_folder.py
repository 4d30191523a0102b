"""The folder of a run in time. Each finished output in it is whole, and its summary says how far it came."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pf_firedrake.evolution.checkpoint import CHECKPOINT, Checkpoint, read_checkpoint
from pf_firedrake.evolution.tables import ALWAYS, Row, Series, Tables
from pf_firedrake.io.folder_lock import hold_folder
from pf_firedrake.io.frames import FRAME_FILES, Frames, Mesh
from pf_firedrake.io.output_folder import SUMMARY, SUMMARY_FORMAT, earlier_files, require_writable
from pf_firedrake.io.places import FILE_NAMES, Places
from pf_firedrake.io.points import Points
from pf_firedrake.io.run_pictures import RUN_PICTURES, write_run_pictures
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.kinetics.model import Model
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import remove_drafts, write_json
from pf_firedrake.support.progress import phase_seconds

_FIT_PICTURE = "fit.png"
_DRAWN = (*RUN_PICTURES, _FIT_PICTURE)


@dataclass(frozen=True)
class Destination:
    """Where a run writes, and what."""

    path: Path
    # What a resumed run must agree on.
    identity: Mapping[str, str]
    places: Places | None
    plot: bool
    picture: Mapping[str, Any] | None
    resume: bool
    # Files that must not be overwritten.
    inputs: Sequence[Path | None] = ()

    def require_usable(self, end: float) -> None:
        """Refuse it before the run, with no Firedrake and without writing."""
        names = [SUMMARY, CHECKPOINT, *ALWAYS, *(self.places.file_names if self.places else ())]
        require_writable(self.path, [*names, *(*FRAME_FILES, *_DRAWN) * self.plot], self.inputs)
        self.checkpoint(end)

    def checkpoint(self, end: float) -> Checkpoint | None:
        """The one to go on from."""
        return read_checkpoint(self.path, self.identity, end) if self.resume else None


class Frame(NamedTuple):
    """The arguments of `Frames.add` after the time."""

    surface: Mesh
    pools: Sequence[str]
    body: Mesh | None = None


class ResultsFolder:
    """It is for one rank alone. An earlier result stays as it is until the run has taken its first step."""

    def __init__(
        self, destination: Destination, points: Points | None, resumed: Checkpoint | None, lifetime: ExitStack
    ) -> None:
        self._to, self._path, self._points, self._lifetime = destination, destination.path, points, lifetime
        self._start, self._history = time.perf_counter(), {"resumed_from": resumed.t} if resumed else {}
        self._frames = Frames(self._path)
        self._tables = Tables(self._path, points, resumed.marks if resumed else {})
        self._count = resumed.outputs if resumed else 0
        self._tables.require_intact()
        self._marks = self._tables.marks
        # A movie with a gap would mislead, so frames go on only if the earlier ones are all there.
        self.draws = destination.plot and len(self._frames) >= self._count
        self._is_ours, self._waiting = False, list[tuple[Row, Frame | None, dict[str, Any]]]()
        self._facts: dict[str, Any] = resumed.facts if resumed else {}
        self._has_earlier_result = (self._path / SUMMARY).exists() and not resumed
        self._made: list[str] = []
        self._earlier: list[str] = []
        self._last_values: Mapping[str, Array] = {}

    def begin(self) -> None:
        """The next output is that of t = 0, and will replace all that are there."""
        self._tables, self._count = Tables(self._path, self._points, {}), 0
        self._marks, self._is_ours, self._waiting, self.draws = self._tables.marks, False, [], self._to.plot

    def add(self, row: Row, frame: Frame | None, facts: dict[str, Any]) -> None:
        """`facts` are the entries of the summary once this output is there."""
        self._waiting.append((row, frame, facts))
        if row.t > 0 or not self._has_earlier_result:
            self._write_waiting()

    def save(self, t: float, run: Tree) -> None:
        self._write_waiting()
        self._tables.sync()
        Checkpoint(self._to.identity, t, self._count, self._marks, self._facts, run).write(self._path)

    def finish(self, model: Model, facts: dict[str, Any]) -> dict[str, Any]:
        """Draw the pictures, and return the summary."""
        self._write_waiting()
        self._facts = facts
        self._write_summary(finished=False)
        self._write_last_files(model)
        return self._write_summary(finished=True)

    def stop(self, cause: str, model: Model | None) -> str | None:
        """Note why the run ends early, and with the `model` draw what there is, as far as the disk allows.

        Return a sentence on the outputs that are kept, if this run has written any.
        """
        if not self._is_ours:
            return None
        with suppress(PhaseFieldError):
            self._tables.cut_back(self._marks)
            self._frames.keep(self._count)
            if model is not None and self._count:
                self._write_last_files(model)
            self._write_summary(finished=False, stopped_by=cause)
        if not self._count:
            return None
        return f"The outputs up to t = {self._facts['time_reached']:.6g} are in {self._path}"

    def series(self, species: Sequence[str]) -> Series:
        return self._tables.read(species)

    def _write_waiting(self) -> None:
        if not self._is_ours:
            self._take_over()
        while self._waiting:
            row, frame, facts = self._waiting.pop(0)
            if frame is not None:
                self._frames.add(row.t, *frame)
            self._tables.add(row)
            self._count, self._marks, self._facts = self._count + 1, self._tables.marks, facts
            self._last_values = row.values
            self._write_summary(finished=False)

    def _take_over(self) -> None:
        """Remove what earlier runs and passes wrote, but for the outputs that this one goes on from."""
        own = [CHECKPOINT, *ALWAYS, *FILE_NAMES, *FRAME_FILES, *_DRAWN]
        going_on = [SUMMARY, CHECKPOINT, *self._tables.names, *FRAME_FILES]
        earlier = earlier_files(self._path, "evolve", own, going_on, self._to.inputs)
        self._made, self._earlier = [], earlier.kept
        if not self._count:
            self._facts = self._waiting[0][2]
        if not self._path.is_dir():
            self._write_summary(finished=False)
            hold_folder(self._path, self._lifetime)
        # The summary and the checkpoint change first, so that they never speak of what is not there.
        self._write_summary(finished=False)
        self._is_ours, self._has_earlier_result = True, False
        try:
            for name in *[CHECKPOINT] * (not self._count), *earlier.outdated:
                (self._path / name).unlink(missing_ok=True)
            remove_drafts(self._path, [SUMMARY, *own])
        except OSError as error:
            raise PhaseFieldError(f"cannot remove {error.filename}: {error.strerror}") from error
        if self._count:
            self._tables.cut_back(self._marks)
        if self.draws or len(self._frames):
            self._frames.keep(self._count)

    def _write_last_files(self, model: Model) -> None:
        if (places := self._to.places) and places.writers:
            last = self._last_values or {
                name: each[-1] for name, each in self.series(model.names).values.items()
            }
            places.write_like_input(self._path, last)
            self._made += places.writers
        if not self.draws:
            return
        series, surface = self.series(()), model.surface
        self._made += write_run_pictures(
            self._path,
            self._frames,
            picture=self._to.picture,
            times=series.times.tolist(),
            observables={name: each.tolist() for name, each in series.observables.items()},
            errors={name: each.tolist() for name, each in series.observable_errors.items()},
            uncertain_from=self._facts.get("uncertain_from"),
            unit=(surface.fit or {}).get("unit"),
        )
        if not surface.is_polyhedron and surface.fitted and surface.fitted.slices:
            from pf_firedrake.plotting.fit_outline import draw_outline

            draw_outline([self._path / _FIT_PICTURE], surface.fitted)
            self._made.append(_FIT_PICTURE)

    def _write_summary(self, **state: Any) -> dict[str, Any]:
        saved = [CHECKPOINT] * (self._path / CHECKPOINT).exists()
        files = [SUMMARY, *self._tables.names, *saved, *self._frames.names, *self._made]
        summary = {
            "format": SUMMARY_FORMAT,
            "command": "evolve",
            **state,
            "outputs": self._count,
            **self._facts,
        }
        summary |= self._history | {
            "seconds": time.perf_counter() - self._start,
            "phases": dict(phase_seconds),
            "files": files,
        }
        if earlier := [name for name in self._earlier if name not in files]:
            summary["earlier_files"] = earlier
        write_json(self._path / SUMMARY, summary)
        return summary
