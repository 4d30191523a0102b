"""One invocation of Snakemake: the object that the Snakefile and its rules talk to."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.config import left_out, load_config
from pf_firedrake.workflow.folder import claim_folder
from pf_firedrake.workflow.launch import launch
from pf_firedrake.workflow.plan import Plan
from pf_firedrake.workflow.provenance import Provenance
from pf_firedrake.workflow.resources import Resources
from pf_firedrake.workflow.site import keep_names_as_text, keep_slurm_variables


class Run:
    """The plan of a run, and what happens at its start and its end."""

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        root = Path(workflow.basedir)
        settings = workflow.config_settings
        with _ending_on_error():
            self.plan = Plan(load_config(root, settings.configfiles, settings.config))
        if (omitted := left_out(self.plan.config)) and not workflow.remote_exec:
            logger.warning(f"Left out, as the config sets them to null: {', '.join(omitted)}.")
        keep_names_as_text(workflow.resource_settings)
        self.resources = Resources(self.plan, workflow)
        self.provenance = Provenance(self.plan, root)
        _pass_on_environment(root)

    def start(self) -> None:
        with _ending_on_error():
            self._refuse_targets_left_out()
            if not claim_folder():
                logger.warning("This file system has no locks: do not start a second run in this folder.")
            self.resources.refuse_what_cannot_fit(self.workflow.dag.needrun_jobs())
            self.provenance.save("started", solved=[])

    def distrust_stale_record(self, wildcards: Any) -> list[str]:
        """An input function. Snakemake alone would keep any record once .snakemake/ is lost."""
        job = self.plan.jobs[wildcards.job]
        if job.has_stale_record():
            self.workflow.dag.forcefiles.add(job.record)
        return []

    def solve(self, name: str, outputs: Sequence[str], log: str, resources: Any) -> None:
        job = self.plan.jobs[name]
        try:
            launch(job, outputs, log, resources.tasks, resources.get("launcher"), self.resources.on_cluster)
        except PhaseFieldError as error:
            logger.error(str(error))
            # The one exception that Snakemake reports without a traceback.
            raise subprocess.CalledProcessError(1, f"solve {name}") from None

    def write_summary(self, path: str) -> None:
        self.provenance.write_summary(path)

    def finish(self, status: str) -> None:
        names = {step.wildcards.get("job") for step in self.workflow.dag.finished_jobs}
        with _ending_on_error():
            self.provenance.save(status, solved=[name for name in self.plan.jobs if name in names])

    def _refuse_targets_left_out(self) -> None:
        for rule in self.workflow.dag.targetrules:
            if rule.norun and not rule.input:
                raise PhaseFieldError(
                    f"the config leaves nothing to do for the target {rule.name}"
                    + (": max_level and 'example3: null' leave it out." if rule.name == "figure1" else ".")
                )


@contextmanager
def _ending_on_error() -> Iterator[None]:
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
