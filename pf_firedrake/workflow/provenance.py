"""What every run saves under results/provenance/."""

import csv
import html
import platform
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from tabulate import tabulate

from pf_firedrake import __version__
from pf_firedrake.io.markup import STYLESHEET
from pf_firedrake.paper import paper_set
from pf_firedrake.support import machine
from pf_firedrake.support.files import write_json, write_text, written_whole
from pf_firedrake.workflow.history import record_digests, solves_by_run
from pf_firedrake.workflow.origin import library_versions, source_commit, typed_command
from pf_firedrake.workflow.plan import Plan

COLUMNS = ("job", "cells", "dofs", "ranks", "seconds", "peak_memory_mb", "largest_rank_mb")
REPORTED_KEYS = ("max_level", "gamma", "ranks", "tables", "example3", "theorem")
PAGE = """<!doctype html>
<meta charset="utf-8">
<title>Provenance</title>
<style>{style}</style>
<h1>Provenance</h1>
{run}
<h2>Solves</h2>
<p>Peak memory is the sum of the ranks' peaks, in MB.</p>
{jobs}
<h2>Versions</h2>
{versions}
<h2>Effective config</h2>
<pre>{config}</pre>
"""


class Provenance:
    """The code, the versions, the config and the cost of a run."""

    def __init__(self, plan: Plan, root: Path) -> None:
        self.plan = plan
        self.root = root
        self.folder = plan.results / "provenance"
        self.started = datetime.now(UTC)

    def save(self, status: str, solved: list[str]) -> None:
        """Describe the latest run. runs/ keeps every one, so each record can be traced to its commit."""
        rows = self._job_rows()
        run = {
            "format": 1,
            "status": status,
            **self._setting,
            "seconds": round((datetime.now(UTC) - self.started).total_seconds(), 1),
            "versions": self._versions(),
            "config": self.plan.config,
            "solved": [row for row in rows if row["job"] in solved],
            "records_at_start": self._records_at_start,
            "records_at_end": None if status == "started" else record_digests(self.plan.results),
        }
        write_json(self.folder / "run.json", run)
        write_json(self.folder / "runs" / f"{self.started:%Y%m%dT%H%M%S.%f}.json", run)
        write_text(self.folder / "config.yaml", self._config_text())
        with written_whole(self.folder / "jobs.csv") as draft, draft.open("w", newline="") as stream:
            writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)

    def write_summary(self, path: str) -> None:
        page = PAGE.format(
            style=STYLESHEET,
            run=tabulate(self._setting.items(), tablefmt="html", missingval="unknown"),
            jobs=tabulate(self._job_rows(), headers="keys", tablefmt="html", intfmt=","),
            versions=tabulate(self._versions().items(), tablefmt="html", disable_numparse=True),
            config=html.escape(self._config_text()),
        )
        write_text(path, page)

    def of_report(self, records: Iterable[str | Path]) -> dict[str, Any]:
        """What made a report on these records, for the PDF to state.

        The run is read from its saved account, as the report's rule may have a process of its own.
        """
        used = {Path(record) for record in records}
        jobs = [job for job in self.plan.jobs.values() if job.record_file in used]
        versions: dict[str, set[str]] = {}
        for each in (
            library_versions(),
            *(record["versions"] for job in jobs if (record := job.read_record())),
        ):
            for name, version in each.items():
                versions.setdefault(name, set()).add(version)
        return {
            "version": __version__,
            "runs": solves_by_run(self.folder / "runs", jobs),
            "platform": f"{platform.system()}, {platform.machine()}",
            "versions": {name: sorted(each) for name, each in versions.items()},
            "config": self.config_of_report(),
        }

    def config_of_report(self) -> str:
        """The part of the effective config that concerns the paper, without the user's own studies."""
        config = {key: self.plan.config[key] for key in REPORTED_KEYS if key in self.plan.config}
        if config.get("tables"):
            names = [f"table{number}" for number in paper_set.TABLES]
            config["tables"] = {name: table for name, table in config["tables"].items() if name in names}
        return yaml.safe_dump(config, sort_keys=False, default_flow_style=None, width=120)

    @cached_property
    def _records_at_start(self) -> list[str]:
        return record_digests(self.plan.results)

    @cached_property
    def _setting(self) -> dict[str, Any]:
        return {
            "started": self.started.isoformat(timespec="seconds"),
            "arguments": " ".join(sys.argv[1:]),
            "command": typed_command(sys.argv[1:], self.root),
            **source_commit(self.root),
            "platform": platform.platform(),
            "cores": machine.usable_cores(),
            "memory_mb": machine.total_memory_mb(),
        }

    def _config_text(self) -> str:
        return yaml.safe_dump(self.plan.config, sort_keys=False, allow_unicode=True, default_flow_style=None)

    def _records(self) -> dict[str, dict[str, Any]]:
        return {name: record for name, job in self.plan.jobs.items() if (record := job.read_record())}

    def _versions(self) -> dict[str, str]:
        versions: dict[str, str] = {}
        for record in self._records().values():
            versions |= record["versions"]
        return versions | library_versions()

    def _job_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "job": name,
                "cells": record.get("cells"),
                "dofs": record.get("dofs"),
                "ranks": record["ranks"],
                "seconds": round(record["seconds"], 1),
                "peak_memory_mb": round(sum(record["peak_memory_mb"])),
                "largest_rank_mb": round(max(record["peak_memory_mb"])),
            }
            for name, record in self._records().items()
        ]
