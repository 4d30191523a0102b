"""Fans a config out into the jobs of a run."""

import re
from dataclasses import asdict, replace
from pathlib import Path

from pf_firedrake.io.problem_file import read_problem
from pf_firedrake.paper import paper_set
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.own_surface import BUILT_IN
from pf_firedrake.paper.theorem_cases import theorem_cases
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.workflow.config import Config, as_list, check_study_name, entries, left_out
from pf_firedrake.workflow.cost import Cost, own_cost, paper_cost, problem_cost, surface_fem_cost
from pf_firedrake.workflow.jobs import RESULTS, Job
from pf_firedrake.workflow.own_tables import LISTED_KEYS, OwnRow, own_rows
from pf_firedrake.workflow.sweep_plan import SweepPlan

CASE_KEYS = ("surface", "degree", "q", "h", "epsilon", "mesh", "solver")
PAPER_TABLES = {f"table{number}": number for number in paper_set.TABLES}


class Plan:
    """The jobs of a run. Building it checks every case, so a bad one is refused before any solve."""

    def __init__(self, config: Config, results: Path = RESULTS) -> None:
        self.config = config
        self.results = results  # differs from results/ in a module with a prefix
        self.jobs: dict[str, Job] = {}
        self.tables: dict[int, list[PaperCase]] = {}
        self.own_tables: dict[str, list[OwnRow]] = {}
        self.example3: PaperCase | None = None
        self.corrected_levels: list[int] = []
        self.studies: dict[str, list[Job]] = {}

        for name, table in sorted(entries(config, "tables").items()):
            self._add_table(name, table)
        if config.get("corrected"):
            self._add_corrected(config["corrected"])
        if config.get("example3") and config.get("max_level") is None:
            self._add_example3(config["example3"])
        if config.get("theorem") and config.get("max_level") is None:
            self._add_theorem(config["theorem"])
        for name, study in entries(config, "problems").items():
            self._add_study(name, study)
        self.sweeps = {name: SweepPlan(name, config, results) for name in entries(config, "sweeps")}
        self.jobs |= {batch.name: batch for sweep in self.sweeps.values() for batch in sweep.batches}

    def names_of(self, kind: str) -> str:
        """A regular expression for the names of the jobs of one kind."""
        names = [re.escape(job.name) for job in self.jobs.values() if job.kind == kind]
        return "|".join(names) or "(?!)"

    @property
    def warnings(self) -> list[str]:
        """What the config leaves out, and what it sets in vain."""
        warnings = []
        if omitted := left_out(self.config):
            warnings.append(f"Left out, as the config sets them to null: {', '.join(omitted)}.")
        untouched = [f"{key}.{name}" for key in ("problems", "sweeps") for name in entries(self.config, key)]
        if self.config.get("gamma") and untouched:
            warnings.append(
                f"gamma = {self.config['gamma']:g} changes the tables alone, and has no effect on "
                f"{', '.join(untouched)}. To set it there, write `scheme: paper` and `gamma` in the problem "
                "file; or list that file as the surface of a table."
            )
        for name, rows in self.own_tables.items():
            files = {row.columns["surface"]: row.case.on for row in rows}
            for label, surface in files.items():
                if unused := {"q", "gamma", "profile_power"} & set(surface.as_spec().get("problem", ())):
                    warnings.append(
                        f"tables.{name} does not read {', '.join(sorted(unused))} from {label}: "
                        "a table takes them from its own keys."
                    )
        return warnings

    def has_paper_cases(self, table: int) -> bool:
        return paper_set.TABLES[table].begins_with(self.tables[table][0])

    @property
    def is_paper_set(self) -> bool:
        """Whether the run is the paper's cases, no more and no fewer, with all the evidence."""
        return (
            all(
                len(self.tables.get(number, [])) == printed.levels and self.has_paper_cases(number)
                for number, printed in paper_set.TABLES.items()
            )
            and self.example3 is not None
            and paper_set.EXAMPLE3.begins_with(self.example3)
            and set(self.config["example3"]["reactions"]) == paper_set.REACTIONS
            and "theorem" in self.jobs
            and bool(self.corrected_levels)
        )

    def _add(self, name: str, kind: str, spec: Config, *costs: Cost) -> Job:
        self.jobs[name] = Job(name, kind, spec, costs, serial=kind == "surface_fem", results=self.results)
        return self.jobs[name]

    def _levels(self, count: int) -> range:
        max_level = self.config.get("max_level")
        return range(count if max_level is None else min(count, max_level + 1))

    def _add_table(self, name: str, table: Config) -> None:
        if "h" not in table and "gamma" not in table:
            raise PhaseFieldError(f"tables.{name} lacks the key 'gamma', or 'h'.")
        if gamma := self.config.get("gamma"):
            table = table | {"gamma": gamma}
        if name in PAPER_TABLES:
            self._add_paper_table(name, table)
            return
        with blamed_on("tables: "):
            check_study_name(name, "table")
        self.own_tables[name] = own_rows(name, table, self._levels(table["levels"]))
        for row in self.own_tables[name]:
            self._add(row.job_name, "own_row", row.case.as_spec(), own_cost(row.case))

    def _add_paper_table(self, name: str, table: Config) -> None:
        settings = _one_case(name, table)
        blame = f"tables.{name}."
        if gamma := settings.get("gamma"):
            settings["h"] = settings["epsilon"] / gamma / settings["degree"]
            blame = (
                f"gamma = {gamma:g} does not suit {name}: " if settings["h"] >= settings["epsilon"] else blame
            )
        with blamed_on(blame):
            first = PaperCase(**{key: settings[key] for key in CASE_KEYS if key in settings})
        number = PAPER_TABLES[name]
        with blamed_on(f"tables.{name}.levels: "):
            self.tables[number] = [
                replace(first, h=first.h / 2**level, epsilon=first.epsilon / 2**level)
                for level in self._levels(table["levels"])
            ]
        for level, case in enumerate(self.tables[number]):
            self._add(f"table{number}/level{level}", "table_row", asdict(case), paper_cost(case))

    def _add_corrected(self, corrected: Config) -> None:
        for level, case in enumerate(self.tables.get(5, [])[: corrected["levels"]]):
            if case.surface == "circle":
                self._add(f"corrected/level{level}", "corrected_circle", asdict(case), paper_cost(case))
                self.corrected_levels.append(level)

    def _add_example3(self, example: Config) -> None:
        fields: Config = example | {"surface": "example3", "degree": 1}
        with blamed_on("example3."):
            self.example3 = PaperCase(**{key: fields[key] for key in CASE_KEYS})
        reactions, spacing = {"reactions": example["reactions"]}, example["surface_fem_spacing"]
        self._add("example3", "example3", asdict(self.example3) | reactions, paper_cost(self.example3))
        self._add("surface_fem", "surface_fem", {"spacing": spacing} | reactions, surface_fem_cost(spacing))

    def _add_theorem(self, theorem: Config) -> None:
        with blamed_on("theorem.qs or theorem.gammas: "):
            cases = theorem_cases(**theorem)
        self._add("theorem", "theorem", theorem, *map(paper_cost, cases))

    def _add_study(self, name: str, study: Config) -> None:
        with blamed_on("problems: "):
            check_study_name(name)
        with blamed_on(f"problems.{name}: "):
            problem = read_problem(Path(study["file"]), "a study")
            # A study without an exact solution compares levels, so max_level always leaves it two.
            for level in range(max(2, len(self._levels(study["levels"])))):
                spec, cost = {"problem": problem.as_mapping(), "level": level}, problem_cost(problem, level)
                if problem.files:
                    # A changed file must change the spec.
                    spec["digests"] = [file.digest for file in problem.files]
                job = self._add(f"studies/{name}/level{level}", "problem_level", spec, cost)
                self.studies.setdefault(name, []).append(job)


def _one_case(name: str, table: Config) -> Config:
    """The settings of one of the paper's tables, whose layout has no room for lists or further columns."""
    settings = LISTED_KEYS | {key: as_list(value)[0] for key, value in table.items()}
    additions = [f"a list for {key}" for key, value in table.items() if len(as_list(value)) > 1]
    additions += [f"the key {key}" for key in ("profile_power", "condition") if table.get(key)]
    if settings["surface"] not in BUILT_IN:
        additions.append(f"the surface {Path(str(settings['surface'])).name!r}, only circle or sphere")
    if additions:
        raise PhaseFieldError(
            f"tables.{name} keeps the paper's layout, and cannot take {additions[0]}. "
            "A table of another name can."
        )
    return settings
