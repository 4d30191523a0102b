"""The solves that the workflow can ask for, each with its estimated cost."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.paper.paper_set import is_printed
from pf_firedrake.workflow import cost

RESULTS = Path("results")


@dataclass(frozen=True)
class Job:
    """One process, on one or more ranks, that turns a spec into a record."""

    name: str
    kind: str
    spec: dict[str, Any]
    costs: Sequence[cost.Cost]  # one for each case that it solves in turn
    serial: bool = False
    results: Path = RESULTS

    @property
    def record(self) -> str:
        """As a rule names it. Snakemake adds a module's prefix."""
        return f"{RESULTS}/records/{self.name}.json"

    @property
    def record_file(self) -> Path:
        """Where the record really lies."""
        return self.results / "records" / f"{self.name}.json"

    @property
    def spec_file(self) -> Path:
        return self.results / "specs" / f"{self.name}.json"

    @property
    def suitable_ranks(self) -> int:
        return max(each.ranks for each in self.costs)

    def read_record(self) -> dict[str, Any] | None:
        """The record on disk, unless it is missing, damaged or of another case."""
        try:
            record = json.loads(self.record_file.read_text(encoding="utf-8"))
            return record if record["spec"] == json.loads(json.dumps(self.spec)) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def has_stale_record(self) -> bool:
        """Whether a record is there that is damaged, of another case, or from before the recovered sums."""
        record = self.read_record()
        if record is None:
            return self.record_file.exists()
        is_printed_row = "variants" in record and is_printed(self.spec)
        return is_printed_row and "E3_recovered" not in record["variants"]["as_computed"]

    def memory_mb(self, ranks: int) -> float:
        return max(each.memory_mb(ranks) for each in self.costs)

    def seconds(self, ranks: int) -> float:
        """The process starts once, however many cases it solves."""
        first, *others = self.costs
        return first.seconds(ranks) + sum(each.work_seconds for each in others)
