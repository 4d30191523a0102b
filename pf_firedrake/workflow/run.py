"""One invocation of Snakemake: the object that the Snakefile and its rules talk to."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.batches import Batch
from pf_firedrake.workflow.config import Config, load_config, load_module_config
from pf_firedrake.workflow.folder import claim_folder, remove_drafts
from pf_firedrake.workflow.launch import launch
from pf_firedrake.workflow.plan import Plan
from pf_firedrake.workflow.provenance import Provenance
from pf_firedrake.workflow.resources import Resources
from pf_firedrake.workflow.site import keep_names_as_text, keep_slurm_variables


class Run:
    """The plan of a run, and what happens at its start and its end."""

    def __init__(self, workflow: Any, root: Path) -> None:
        """`root` is the folder of the Snakefile."""
        self.workflow = workflow
        self._namespace = workflow.globals
        self._earlier_rules = dict(self._namespace["rules"]._rules)
        self._is_module = not workflow.modifier.is_main_snakefile()
        # A caller that has defined a rule keeps it as its default.
        self.has_default_target = not (self._is_module and workflow.default_target)
        with ending_on_error():
            results = Path(workflow.modifier.path_modifier.replace_prefix("results/"))
            self.plan = Plan(self._config(root), results)
        for warning in self.plan.warnings if workflow.is_main_process else ():
            logger.warning(warning)
        keep_names_as_text(workflow.resource_settings)
        self.resources = Resources(self.plan, workflow)
        self.provenance = Provenance(self.plan, root)
        _pass_on_environment(root)
        self._status: str | None = None
        self._must_join_again = self._is_module
        if self._is_module:
            self._join_the_callers_handlers()

    def start(self) -> None:
        """Refuse what cannot succeed, and claim the folder, unless a caller's run needs no rule of ours."""
        if self._status or not any(self._owns(step.rule) for step in self.workflow.dag.jobs):
            return
        with ending_on_error():
            self._refuse_targets_left_out()
            if claim_folder():
                remove_drafts(self.plan.results)
            else:
                logger.warning("This file system has no locks: do not start a second run in this folder.")
            steps = [step for step in self.workflow.dag.needrun_jobs() if self._owns(step.rule)]
            jobs = self.plan.jobs
            batches = [step for step in steps if isinstance(jobs.get(step.wildcards.get("job")), Batch)]
            # A case of a sweep that is too large fails by itself, and the others run.
            self.resources.refuse_what_cannot_fit(step for step in steps if step not in batches)
            is_forced = {step.wildcards.job: step.rule in self.workflow.dag.forcerules for step in batches}
            for sweep in self.plan.sweeps.values():
                sweep.prepare(is_forced, self.resources.on_cluster)
            self._status = "started"
            self.provenance.save(self._status, solved=[])

    def refuse_taken_names(self, taken_files: Sequence[str]) -> None:
        """A table's name becomes a target and the name of its files, so no other rule or file may have it."""
        # A module is read once for each `use rule`, and the rules of earlier readings stay registered.
        rules = self._namespace["rules"]._rules
        targets = {
            "all",
            *(name for name, rule in rules.items() if rule is not self._earlier_rules.get(name)),
        }
        # Some file systems do not tell upper from lower case.
        files = {Path(path).stem.lower() for path in taken_files if Path(path).parent.name == "figures"}
        with ending_on_error():
            for name in self.plan.own_tables:
                if name in targets or name.lower() in files:
                    raise PhaseFieldError(
                        f"tables: {name!r} cannot name a table, since another "
                        f"{'target' if name in targets else 'file in results/figures'} has that name"
                    )
                files.add(name.lower())

    def distrust_stale_record(self, wildcards: Any) -> list[str]:
        """An input function. Snakemake alone would keep any record once .snakemake/ is lost."""
        if self._must_join_again:
            # Only now is the caller's whole Snakefile read, and its later handlers have replaced ours.
            self._must_join_again = False
            self._join_the_callers_handlers()
        job = self.plan.jobs[wildcards.job]
        if job.has_stale_record():
            self.workflow.dag.forcefiles.add(str(job.record_file))
        return []

    def solve(self, name: str, outputs: Sequence[str], log: str, resources: Any) -> None:
        job, on_cluster = self.plan.jobs[name], self.resources.on_cluster
        start = partial(launch, job, outputs, log, resources.tasks, resources.get("launcher"), on_cluster)
        try:
            if isinstance(job, Batch):
                job.solve_despite_crashes(start, on_cluster)
            else:
                start()
        except PhaseFieldError as error:
            raise _job_failure(f"solve {name}", str(error)) from None

    def check_sweeps(self) -> None:
        """Fail if a case of a sweep has."""
        if lines := [line for sweep in self.plan.sweeps.values() for line in sweep.failures()]:
            raise _job_failure("check the sweeps", "\n".join(lines))

    def write_summary(self, path: str) -> None:
        self.provenance.write_summary(path)

    def finish(self, status: str) -> None:
        if self._status != "started":
            return
        self._status = status
        steps = self.workflow.dag.finished_jobs
        names = {step.wildcards.get("job") for step in steps if self._owns(step.rule)}
        with ending_on_error():
            self.provenance.save(status, solved=[name for name in self.plan.jobs if name in names])

    def _config(self, root: Path) -> Config:
        workflow, settings = self.workflow, self.workflow.config_settings
        if not self._is_module:
            return load_config(root, settings.configfiles, settings.config)
        if not root.is_dir():
            raise PhaseFieldError("the module's snakefile must be a local file, in a clone or in the package")
        if not workflow.modifier.skip_configfile:
            # As in any module that is given no config, the command line's applies.
            return load_module_config(root, settings.overwrite_config, is_shared=True)
        is_shared = workflow.config is workflow.modifier.parent_modifier.globals["config"]
        return load_module_config(root, workflow.config, is_shared)

    def _join_the_callers_handlers(self) -> None:
        """Snakemake passes over a module's onstart, onsuccess and onerror. Ours act only once."""
        handlers: dict[str, Callable[[], None]] = {
            "_onstart": self.start,
            "_onsuccess": partial(self.finish, "succeeded"),
            "_onerror": partial(self.finish, "failed"),
        }
        for name, ours in handlers.items():
            setattr(self.workflow, name, partial(_in_turn, ours, getattr(self.workflow, name)))

    def _owns(self, rule: Any) -> bool:
        return rule.module_globals is self._namespace

    def _refuse_targets_left_out(self) -> None:
        for rule in filter(self._owns, self.workflow.dag.targetrules):
            if rule.norun and not rule.input:
                raise PhaseFieldError(
                    f"the config leaves nothing to do for the target {rule.name}"
                    + (": max_level and 'example3: null' leave it out." if "figure1" in rule.name else ".")
                )


def _in_turn(ours: Callable[[], None], callers: Callable[[Any], None], log: Any) -> None:
    ours()
    callers(log)


def _job_failure(description: str, cause: str) -> Exception:
    """Show the cause, and return the exception that Snakemake reports most briefly."""
    logger.error(cause)
    return subprocess.CalledProcessError(1, description)


@contextmanager
def ending_on_error() -> Iterator[None]:
    """Snakemake would print any exception with its traceback."""
    try:
        yield
    except PhaseFieldError as error:
        sys.exit(f"error: {error}")


def _pass_on_environment(root: Path) -> None:
    """Make jobs and the cluster profiles run this Python and, from a checkout, that checkout's code."""
    os.environ["PF_FIREDRAKE_WORKFLOW_PYTHON"] = sys.executable
    keep_slurm_variables()
    if (root / "pf_firedrake").is_dir():
        others = [path for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
        os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys([str(root), *others]))
