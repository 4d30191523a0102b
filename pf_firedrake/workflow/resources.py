"""What each solve asks of the scheduler. The methods are the callables of the rules' directives."""

import math
from collections.abc import Iterable
from typing import Any

from pf_firedrake.support import machine
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.plan import Plan

# A cluster job also holds two Snakemake processes, and starts with a cold compile cache.
CLUSTER_EXTRA_MB = 400
CLUSTER_EXTRA_MINUTES = 10
# Nodes may be slower than the machine that the estimates were measured on.
CLUSTER_SLOWDOWN = 3


class Resources:
    """The ranks, memory, time and priority of each solve."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        self.plan = plan
        self.workflow = workflow
        self.cores, self.memory = machine.usable_cores(), machine.free_memory_mb()
        # Resources of our own hold a local run to the machine, and leave --cores and a cluster's jobs alone.
        workflow.register_resource("machine_cores", self.cores)
        self.memory_is_given = workflow.global_resources.get("mem_mb").value is not None
        if not self.memory_is_given:
            workflow.register_resource("machine_mb", self.memory)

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

    def machine_cores(self, wildcards: Any) -> int:
        return 0 if self.on_cluster else self.threads(wildcards)

    def machine_mb(self, wildcards: Any, attempt: int) -> int:
        return 0 if self.on_cluster else min(self.mem_mb(wildcards, attempt), self.memory)

    def refuse_what_cannot_fit(self, steps: Iterable[Any]) -> None:
        memory = machine.total_memory_mb()
        for step in () if self.on_cluster or self.memory_is_given else steps:
            if step.wildcards.get("job") in self.plan.jobs and (need := step.resources.mem_mb) > memory:
                raise PhaseFieldError(
                    f"{step.wildcards.job} needs about {need} MB, and this machine has {memory} MB. "
                    "Run fewer rows with --config max_level=N, use a cluster profile, "
                    f"or try it anyway with --resources mem_mb={memory}."
                )
