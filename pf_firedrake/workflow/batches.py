"""The jobs of a sweep. Each solves a batch of cases, so that small cases share one process.

A batch's spec is saved before any job starts, and stays in force while all its cases are still wanted. So a
cluster job finds the same batches as the run that submitted it, and new cases make batches of their own.
"""

import json
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.support.files import write_json
from pf_firedrake.sweeps.outcomes import MOST_STARTS, Outcomes
from pf_firedrake.workflow.cost import Cost
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.launch import EndedBadly

KIND = "sweep_batch"
# New cases are shared among this many batches, unless that would make those too short or too long.
_USUAL_COUNT, _LEAST_SECONDS, _MOST_SECONDS = 4, 8, 300
_CRASHES = (signal.SIGKILL, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL, signal.SIGFPE)
# The status with which PETSc ends a process after it has caught one of those.
_PETSC_CAUGHT_A_SIGNAL = 59


@dataclass(frozen=True)
class Batch(Job):
    """Its spec has the command, the folder of the outcomes, and each case's key, problem and cost."""

    @property
    def keys(self) -> list[str]:
        return [case["key"] for case in self.spec["cases"]]

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(Path(self.spec["outcomes"]))

    def has_stale_record(self) -> bool:
        """A case that failed is tried again, since the cause may have been the machine's."""
        is_incomplete = any("rows" not in self.outcomes.read(key) for key in self.keys)
        return super().has_stale_record() or (is_incomplete and self.record_file.exists())

    def prepare(self, is_forced: bool, on_cluster: bool) -> None:
        """Before the run submits it: save its spec, and forget the outcomes that are to be replaced."""
        write_json(self.spec_file, self.spec)
        for key in self.keys:
            outcome = self.outcomes.read(key)
            # Only on a cluster does it count how often a case was begun.
            if is_forced or not ("rows" in outcome or (on_cluster and "starts" in outcome)):
                self.outcomes.forget(key)

    def solve_despite_crashes(self, launch: Callable[[], None], on_cluster: bool) -> None:
        """If a case ends the process, record that as its failure, and start again with the other cases."""
        while True:
            try:
                return launch()
            except EndedBadly as ending:
                begun = ((key, self.outcomes.read(key)) for key in self.keys)
                key, outcome = next(((key, each) for key, each in begun if "starts" in each), ("", {}))
                cause = key and (outcome.get("cause") or _crash(ending.status, outcome["starts"], on_cluster))
                if not cause:
                    raise
                self.outcomes.write(key, {"failure": cause})


def _crash(status: int, starts: int, on_cluster: bool) -> str | None:
    """The cause of a case's failure. None if the run was interrupted, or if more memory may help."""
    # A launcher reports the signal of one of its ranks as 128 more.
    number = -status if status < 0 else status - 128
    if number == signal.SIGKILL:
        is_final = not on_cluster or starts >= MOST_STARTS
        return "its process was killed, most likely for lack of memory" if is_final else None
    has_crashed = number in _CRASHES or status == _PETSC_CAUGHT_A_SIGNAL
    return f"its process crashed with status {status}" if has_crashed else None


def batch_from(name: str, spec: dict[str, Any], results: Path) -> Batch:
    return Batch(name, KIND, spec, [Cost(**case["cost"]) for case in spec["cases"]], results=results)


def saved_batches(prefix: str, results: Path) -> Iterator[Batch]:
    """Those of earlier runs whose names begin with this folder. A damaged spec is passed over."""
    for path in sorted((results / "specs" / prefix).glob("[!.]*.json")):
        try:
            yield batch_from(f"{prefix}/{path.stem}", json.loads(path.read_text(encoding="utf-8")), results)
        except (OSError, ValueError, KeyError, TypeError):
            continue


def grouped(cases: Sequence[dict[str, Any]], costs: Sequence[Cost]) -> list[list[dict[str, Any]]]:
    """Cases with their costs, in groups of about equal time. A long case stays alone."""
    costed = [(case | {"cost": asdict(cost)}, cost) for case, cost in zip(cases, costs, strict=True)]
    total = sum(cost.work_seconds for cost in costs if cost.work_seconds <= _MOST_SECONDS)
    seconds = min(max(total / _USUAL_COUNT, _LEAST_SECONDS), _MOST_SECONDS)
    groups: list[list[dict[str, Any]]] = []
    filled = seconds
    for case, cost in costed:
        if filled >= seconds or cost.work_seconds >= seconds:
            groups.append([])
            filled = 0
        groups[-1].append(case)
        filled += cost.work_seconds
    return groups
