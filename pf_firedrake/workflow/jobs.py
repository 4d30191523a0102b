"""The solves that the workflow can ask for, each with its estimated cost."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pf_firedrake.inputs.problem import Problem
from pf_firedrake.studies import cost
from pf_firedrake.studies.paper.case import PaperCase


@dataclass(frozen=True)
class Job:
    name: str
    kind: str
    spec: dict[str, Any]
    costs: Sequence[cost.Cost]  # one for each case that it solves in turn
    serial: bool = False

    @property
    def module(self) -> str:
        return f"pf_firedrake.studies.jobs.{self.kind}"

    @property
    def record(self) -> str:
        return f"results/records/{self.name}.json"

    @property
    def suitable_ranks(self) -> int:
        return max(each.ranks for each in self.costs)

    def read_record(self) -> dict[str, Any] | None:
        """The record on disk, unless it is missing, damaged or of another case."""
        try:
            record = json.loads(Path(self.record).read_text(encoding="utf-8"))
            return record if record["spec"] == json.loads(json.dumps(self.spec)) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def has_stale_record(self) -> bool:
        """Whether a record is there that is damaged, of another case, or from before the recovered sums."""
        record = self.read_record()
        if record is None:
            return Path(self.record).exists()
        return "variants" in record and "E3_recovered" not in record["variants"]["as_computed"]

    def memory_mb(self, ranks: int) -> float:
        return max(each.memory_mb(ranks) for each in self.costs)

    def seconds(self, ranks: int) -> float:
        """The process starts once, however many cases it solves."""
        first, *others = self.costs
        return first.seconds(ranks) + sum(each.work_seconds for each in others)


def table_row(table: int, level: int, case: PaperCase) -> Job:
    return Job(f"table{table}/level{level}", "table_row", asdict(case), [cost.paper_cost(case)])


def corrected_circle(level: int, case: PaperCase) -> Job:
    return Job(f"corrected/level{level}", "corrected_circle", asdict(case), [cost.paper_cost(case)])


def example3(case: PaperCase, reactions: list[float]) -> Job:
    return Job("example3", "example3", asdict(case) | {"reactions": reactions}, [cost.paper_cost(case)])


def surface_fem(spacing: float, reactions: list[float]) -> Job:
    spec = {"spacing": spacing, "reactions": reactions}
    return Job("surface_fem", "surface_fem", spec, [cost.surface_fem_cost(spacing)], serial=True)


def theorem(h: float, gammas: list[float], qs: list[int]) -> Job:
    cases = [PaperCase("circle", 1, q, h, gamma * h, "direct", "multigrid") for q in qs for gamma in gammas]
    spec = {"h": h, "gammas": gammas, "qs": qs}
    return Job("theorem", "theorem", spec, [cost.paper_cost(case) for case in cases])


def problem_level(study: str, level: int, problem: Problem) -> Job:
    spec = {"problem": problem.as_mapping(), "level": level}
    return Job(f"studies/{study}/level{level}", "problem_level", spec, [cost.problem_cost(problem, level)])
