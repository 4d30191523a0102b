"""Which run made each record. A folder's records may come from several runs, and from several commits."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pf_firedrake.workflow.jobs import Job

SavedRun = dict[str, Any]


def record_digests(results: Path) -> list[str]:
    """One for each record that is there now. A run saves them at its start and end, to tell which it made."""
    return sorted(map(_digest, (results / "records").rglob("*.json")))


def solves_by_run(folder: Path, jobs: Iterable[Job]) -> list[dict[str, Any]]:
    """The command and commit of each run that made some of these jobs' records, with their number.

    `folder` holds the saved runs. The latest comes first, even if it made none. If some records were made
    by no saved run, the last entry counts them, and has no command.
    """
    runs = _saved_runs(folder)
    counts = Counter(_maker(job, runs) for job in jobs)
    made = [(run, counts[number]) for number, run in enumerate(runs) if number == 0 or counts[number]]
    return [
        {
            "command": _command(run),
            "commit": run.get("commit"),
            "modified": run.get("modified"),
            "solves": count,
        }
        for run, count in made + [({}, counts[None])] * (None in counts)
    ]


def _saved_runs(folder: Path) -> list[SavedRun]:
    """The latest first. A damaged one is passed over, so that its records count as of unknown origin."""
    runs = []
    for path in sorted(folder.glob("*.json"), reverse=True):
        try:
            run = json.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            continue
        if isinstance(run, dict) and {"status", "arguments", "solved"} <= run.keys():
            runs.append(run)
    return runs


def _maker(job: Job, runs: Sequence[SavedRun]) -> int | None:
    """The place in `runs` of the latest run that did not find this record already there, if it made it."""
    digest = _digest(job.record_file)
    for number, run in enumerate(runs):
        if "records_at_start" not in run:
            # An earlier version saved only what a run had solved.
            if any(row["job"] == job.name for row in run["solved"]):
                return number
        elif digest not in run["records_at_start"]:
            # A run that is under way, or was killed, has not listed its records at the end.
            return number if run["status"] == "started" or digest in run["records_at_end"] else None
    return None


def _command(run: SavedRun) -> str | None:
    if "command" in run or not run:
        return run.get("command")
    # An earlier version saved only Snakemake's arguments, with the profile that our commands add.
    return "snakemake " + re.sub(r"--workflow-profile=\S+/profiles/default ", "", run["arguments"])


def _digest(record: Path) -> str:
    """A record holds the time that it took, so no two solves give the same one."""
    return hashlib.sha256(record.read_bytes()).hexdigest()[:12]
