"""What each solve asks of the scheduler. The methods are the callables of the rules' directives."""

import math
from typing import Any

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.workflow import machine
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.plan import Plan

# A cluster job also holds two Snakemake processes, and starts with a cold compile cache.
CLUSTER_EXTRA_MB = 400
CLUSTER_EXTRA_MINUTES = 10
# Nodes may be slower than the machine that the estimates were measured on.
CLUSTER_SLOWDOWN = 3


class Resources:
    def __init__(self, plan: Plan, workflow: Any) -> None:
        self.plan = plan
        self.workflow = workflow
        self.cores = machine.usable_cores()

    @property
    def on_cluster(self) -> bool:
        """True where jobs are submitted, and inside them. It is known only once the Snakefile is read."""
        return self.workflow.non_local_exec or self.workflow.remote_exec

    def job(self, wildcards: Any) -> Job:
        return self.plan.jobs[wildcards.job]

    def forced_ranks(self, wildcards: Any) -> int | None:
        return 1 if self.job(wildcards).serial else self.plan.config.get("ranks")

    def ranks(self, wildcards: Any) -> int:
        settings = self.workflow.resource_settings
        limits = [self.job(wildcards).suitable_ranks, settings.max_threads]
        if not self.on_cluster:
            limits += [self.cores, settings.cores]
        return self.forced_ranks(wildcards) or min(limit for limit in limits if limit)

    def threads(self, wildcards: Any) -> int:
        """SLURM's executor takes threads for CPUs per task, so only a local run counts its ranks here."""
        return 1 if self.on_cluster else min(self.ranks(wildcards), self.cores)

    def mpi(self, wildcards: Any) -> int:
        """SLURM's executor refuses a true `mpi` for one task, and wraps a job without `mpi` in srun."""
        return int(self.ranks(wildcards) > 1)

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        estimate = self.job(wildcards).memory_mb(self.ranks(wildcards))
        return math.ceil(estimate + CLUSTER_EXTRA_MB * self.on_cluster) * 2 ** (attempt - 1)

    def mem_mb_per_cpu(self, wildcards: Any, attempt: int) -> int:
        """A scheduler takes mem_mb for each node, and the ranks may lie on several."""
        return math.ceil(self.mem_mb(wildcards, attempt) / self.ranks(wildcards))

    def runtime(self, wildcards: Any, attempt: int) -> int:
        minutes = self.job(wildcards).seconds(self.ranks(wildcards)) / 60
        return math.ceil(CLUSTER_EXTRA_MINUTES + CLUSTER_SLOWDOWN * minutes) * attempt

    def priority(self, wildcards: Any) -> int:
        """Jobs of several ranks first, while all cores are free. Then the longest, so short ones fill in."""
        return 10**6 * (self.ranks(wildcards) > 1) + math.ceil(self.job(wildcards).seconds(1))

    def fit_to_machine(self) -> str:
        """Hold a local run to the real cores and memory, and say what they are."""
        given = self.workflow.global_resources.get("mem_mb").value
        if given is None:
            self._refuse_what_cannot_fit(machine.total_memory_mb())
        cores = min(self.cores, self.workflow.resource_settings.cores or self.cores)
        memory = given or machine.free_memory_mb()
        for name, limit in (("_cores", cores), ("mem_mb", memory)):
            self.workflow.register_resource(name, limit)
            self.workflow.scheduler.global_resources[name] = limit
        return f"The jobs running at once are held to {cores} core(s) and {memory} MB."

    def _refuse_what_cannot_fit(self, memory: int) -> None:
        for step in self.workflow.dag.needrun_jobs():
            if step.wildcards.get("job") in self.plan.jobs and (need := step.resources.mem_mb) > memory:
                raise PhaseFieldError(
                    f"{step.wildcards.job} needs about {need} MB, and this machine has {memory} MB. "
                    "Run fewer rows with --config max_level=N, use a cluster profile, "
                    f"or try it anyway with --resources mem_mb={memory}."
                )
