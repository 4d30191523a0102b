"""Runs a model, into a folder or in memory."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from mpi4py import MPI

from pf_firedrake.evolution import passes
from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.recording import InFolder, InMemory
from pf_firedrake.evolution.result import Evolution
from pf_firedrake.evolution.results_folder import Destination
from pf_firedrake.kinetics.model import Model
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import clock_shown


def evolve_model(
    model: Model, accuracy: Accuracy, positions: Array | None = None, posed: Mapping[str, Any] | None = None
) -> Evolution:
    """Run it with no folder. All ranks call it together."""
    return _run(model, accuracy, InMemory(model, positions, posed or {}), with_values=True)


def evolve_into(
    destination: Destination, model: Model, accuracy: Accuracy, posed: Mapping[str, Any], with_values: bool
) -> Evolution:
    """`posed` are further entries of the summary. Only `with_values` are those of the points read back."""
    with collectively(MPI.COMM_WORLD):
        points = destination.places.positions(model.surface)[:2] if destination.places else None
    with ExitStack() as lifetime:
        recorder = InFolder(model, destination, points, posed, lifetime)
        with recorder.noting_failure():
            return _run(model, accuracy, recorder, with_values)


def _run(model: Model, accuracy: Accuracy, recorder: InMemory, with_values: bool) -> Evolution:
    with clock_shown():
        report = passes.run(model, accuracy, recorder, recorder.resumed and recorder.resumed.run)
    summary = recorder.finish(report)
    assert recorder.last is not None
    return Evolution(recorder.series(with_values), recorder.last, summary)
