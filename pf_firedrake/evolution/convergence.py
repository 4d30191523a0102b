"""The runs of a study of convergence: on ever finer cells, and then with ever shorter steps."""

from copy import copy
from dataclasses import replace
from math import ceil, inf
from typing import Any

import numpy as np

from pf_firedrake.evolution.accuracy import Accuracy
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.passes import run
from pf_firedrake.evolution.report import Report
from pf_firedrake.evolution.run import Run
from pf_firedrake.kinetics.model import Model
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import stage
from pf_firedrake.surfaces.zero_level import facet_measures

Record = dict[str, Any]
# While the cells are refined, the steps are held to an error this many times smaller than a plain run's.
_CAUTION = 10
# With no step given, the longest is this share of the run. The reference's is so many times below the last.
_FIRST_STEP, _SHORTER = 1 / 20, 4
# Two runs are compared at no more than so many outputs, and so many points of each.
_MOST_OUTPUTS, _MOST_POINTS = 50, 5000


class Study:
    """A record is a run's summary with its `level`, and the keys that the methods name. Collective."""

    def __init__(self, model: Model, first: Accuracy, levels: int, comm: Comm) -> None:
        """`first` has the spacing of the first level."""
        self._model, self._first, self._levels, self._comm = model, first, levels, comm
        # By output: the points at which the runs are compared, and their weights.
        self._points: dict[int, tuple[Array, Array]] = {}

    def in_space(self) -> list[Record]:
        """With `observed`, the rows of the observables; and with no `exact`, the `changes` from the last."""
        records, last = [], None
        for level in range(self._levels):
            with stage(f"level {level + 1} of {self._levels}"):
                record, kept = self._run(self._first._replace(level=level, caution=_CAUTION), None)
            if last and "errors" not in record:
                record["changes"] = self._distances(kept, last)
            records.append(record | {"level": level, "observed": kept.observed})
            last = kept
        return records

    def in_time(self) -> list[Record]:
        """With the `step`, and with `errors` against a run with far shorter steps on the same cells.

        The cells' own error cancels in that difference. So the first cells serve, and `exact` is not needed.
        """
        schedule, accuracy = self._model.schedule, self._first._replace(caution=inf)
        if schedule.is_steady:
            return []
        steps = [(schedule.step or _FIRST_STEP * schedule.end) / 2**level for level in range(self._levels)]
        with stage("shortest steps"):
            records, reference = [], self._run(accuracy, steps[-1] / _SHORTER)[1]
        for level, step in enumerate(steps):
            with stage(f"step {level + 1} of {self._levels}"):
                record, kept = self._run(accuracy, step)
            records.append(
                record | {"level": level, "step": step, "errors": self._distances(kept, reference)}
            )
        return records

    def _run(self, accuracy: Accuracy, step: float | None) -> tuple[Record, "_Kept"]:
        model, schedule = copy(self._model), self._model.schedule
        # Each run finds its steady state at a time of its own, so only that output can be compared.
        model.schedule = replace(schedule, step=step, intervals=1)
        kept = _Kept(model, self._points, self._comm)
        return run(model, accuracy, kept).summary(), kept

    def _distances(self, ours: "_Kept", theirs: "_Kept") -> dict[str, float]:
        """For each species, the largest root-mean-square difference of any output."""
        squares = [
            (values - theirs.values[key]) ** 2 @ self._points[key][1] for key, values in ours.values.items()
        ]
        return dict(zip(self._model.names, np.sqrt(np.max(squares, axis=0)).tolist(), strict=True))


class _Kept:
    """A recorder of the observables, and of the species at the `points`, which the first run chooses."""

    def __init__(self, model: Model, points: dict[int, tuple[Array, Array]], comm: Comm) -> None:
        self._points, self._comm = points, comm
        last = len(model.schedule.times) - (not model.schedule.is_steady)
        self._compared = range(last, 0, -ceil(last / _MOST_OUTPUTS))
        self.begin()

    def begin(self) -> None:
        self.values: dict[int, Array] = {}
        self.observed: list[tuple[float, dict[str, float]]] = []

    def record(self, output: Output, report: Report) -> None:
        self.observed.append((output.t, output.observables))
        if output.index in self._compared:
            if output.index not in self._points:
                points, facets, _ = output.picture()
                self._points[output.index] = self._comm.bcast(
                    None if self._comm.rank else _sample(points, facets)
                )
            self.values[output.index] = np.array(list(output.at(self._points[output.index][0]).values()))

    def stepped(self, run: Run) -> None:
        pass


def _sample(points: Array, facets: Array) -> tuple[Array, Array]:
    """A point in each of some facets, and weights that add up to 1.

    They lie at random, since the facets' corners would fall in step with the cells.
    """
    random = np.random.default_rng(0)
    facets = facets[random.permutation(len(facets))[:_MOST_POINTS]]
    hats, weights = random.dirichlet(np.ones(facets.shape[1]), len(facets)), facet_measures(points, facets)
    return np.einsum("fc,fci->fi", hats, points[facets]), weights / weights.sum()
