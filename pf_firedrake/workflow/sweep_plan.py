"""A sweep as the workflow sees it: its batches, what became of its cases, and its table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pf_firedrake.support.errors import blamed_on
from pf_firedrake.sweeps.cases import identity, read_sweep
from pf_firedrake.sweeps.outcomes import Outcome, Outcomes
from pf_firedrake.workflow.batches import KIND, Batch, batch_from, grouped, saved_batches
from pf_firedrake.workflow.config import Config, check_study_name
from pf_firedrake.workflow.fingerprint import solve_fingerprint
from pf_firedrake.workflow.sweep_cost import sweep_costs

_MOST_FAILURES_LISTED = 5


class SweepPlan:
    """Building it reads every case, so a sweep that makes no sense is refused before any solve."""

    def __init__(self, name: str, config: Config, results: Path) -> None:
        with blamed_on("sweeps: "):
            check_study_name(name)
        with blamed_on(f"sweeps.{name}: "):
            sweep = read_sweep(name, config["sweeps"][name])
        if "levels" in sweep.options and config.get("max_level") is not None:
            # As in a study, two levels are the fewest that can be compared.
            levels = max(2, min(sweep.options["levels"], config["max_level"] + 1))
            sweep = replace(sweep, options={"levels": levels})
        self.sweep, self._results, self._prefix = sweep, results, f"sweeps/{name}"
        self._outcomes = Outcomes(results / "records" / self._prefix / "cases")
        self._shared = {
            "command": sweep.command,
            "options": sweep.options,
            "outcomes": str(self._outcomes.folder),
        }
        setting = sweep.command, sweep.options, solve_fingerprint(KIND), config.get("ranks")
        # The key of each case that was not refused, and the spec and the problem of each key.
        self._keys: list[str | None] = []
        self._specs: dict[str, dict[str, Any]] = {}
        problems = {}
        for case in sweep.cases:
            key = None
            if case.problem:
                spec = {
                    "problem": case.problem.as_mapping(),
                    "digests": [file.digest for file in case.problem.files],
                }
                key = identity(spec, setting)
                self._specs[key], problems[key] = {"key": key, **spec}, case.problem
            self._keys.append(key)
        self.batches, self._outdated = self._earlier_batches()
        taken = {key for batch in self.batches for key in batch.keys}
        new = [key for key in self._specs if key not in taken]
        costs = sweep_costs(sweep, [problems[key] for key in new])
        self.batches += map(self._batch, grouped([self._specs[key] for key in new], costs))

    @property
    def fingerprint(self) -> str:
        """It changes with all that the table shows."""
        return identity(
            self._keys, self.sweep.varied, [(case.values, case.refusal) for case in self.sweep.cases]
        )

    def outcomes(self) -> list[Outcome]:
        """For each case, its rows or the cause of its failure."""
        outcomes = []
        for case, key in zip(self.sweep.cases, self._keys, strict=True):
            outcome = self._outcomes.read(key) if key else {"failure": case.refusal}
            is_known = "rows" in outcome or "failure" in outcome
            outcomes.append(
                outcome if is_known else {"failure": "its result is missing; run the sweep again"}
            )
        return outcomes

    def prepare(self, is_forced: Mapping[str, bool], on_cluster: bool) -> None:
        """At the start of a run. `is_forced` has an entry for the name of each batch that will run."""
        # The outcomes of their cases stay, so going back to an earlier value solves nothing.
        for batch in self._outdated:
            batch.spec_file.unlink(missing_ok=True)
            batch.record_file.unlink(missing_ok=True)
        for batch in self.batches:
            if batch.name in is_forced:
                batch.prepare(is_forced[batch.name], on_cluster)

    def failures(self) -> list[str]:
        """Lines that name the cases that failed, and their causes. Empty if none did."""
        pairs = zip(self.sweep.cases, self.outcomes(), strict=True)
        lines = [f"  {case.label}: {outcome['failure']}" for case, outcome in pairs if "failure" in outcome]
        table = self._results / f"{self._prefix}.csv"
        head = (
            f"{len(lines)} of the {len(self._keys)} cases of the sweep {self.sweep.name} failed; see {table}:"
        )
        more = ["  …"] * (len(lines) > _MOST_FAILURES_LISTED)
        return [head, *lines[:_MOST_FAILURES_LISTED], *more] if lines else []

    def _earlier_batches(self) -> tuple[list[Batch], list[Batch]]:
        """Those that still hold, and the others."""
        kept, outdated, free = [], [], set(self._specs)
        for batch in saved_batches(self._prefix, self._results):
            if free.issuperset(batch.keys) and all(
                batch.spec.get(key) == self._shared[key] for key in self._shared
            ):
                kept.append(batch)
                free -= set(batch.keys)
            else:
                outdated.append(batch)
        return kept, outdated

    def _batch(self, cases: list[dict[str, Any]]) -> Batch:
        name = f"{self._prefix}/{identity([case['key'] for case in cases])}"
        return batch_from(name, self._shared | {"cases": cases}, self._results)
