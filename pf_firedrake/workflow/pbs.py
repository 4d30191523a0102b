"""The submit and status commands of the PBS profile, for PBS Professional and OpenPBS."""

import math
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from snakemake.utils import read_job_properties

LOGS = Path("results", "logs", "pbs")
# qstat's answer for a job that has ended on a server that keeps no history.
GONE = re.compile("unknown job id|job has finished", re.IGNORECASE)
# The substate of a job that was moved to another server, and has ended there.
FINISHED_ELSEWHERE = "92"


def qsub_options(job: dict[str, Any]) -> list[str]:
    """N ranks are N chunks of one CPU, which PBS may place on any nodes."""
    resources = job["resources"]
    tasks = resources.get("tasks", 1)
    select = f"select={tasks}:ncpus={job['threads']}:mpiprocs=1"
    if isinstance(resources.get("mem_mb"), int):
        select += f":mem={math.ceil(resources['mem_mb'] / tasks)}mb"
    options = ["-V", "-N", f"pf-{job.get('rule', 'group')}", "-j", "oe", "-o", f"{LOGS.absolute()}/"]
    options += ["-l", select]
    if "runtime" in resources:
        options += ["-l", "walltime={:02}:{:02}:00".format(*divmod(resources["runtime"], 60))]
    for flag, name in (("-A", "pbs_account"), ("-q", "pbs_queue")):
        if resources.get(name):
            options += [flag, str(resources[name])]
    return options


def submit(jobscript: str) -> int:
    LOGS.mkdir(parents=True, exist_ok=True)
    return subprocess.call(["qsub", *qsub_options(read_job_properties(jobscript)), jobscript])


def status(job_id: str) -> str:
    """With no history on the server, `qstat -x` lists nothing and yet succeeds.

    Plain `qstat` follows a moved job.
    """
    for options in (["-x", "-f"], ["-f"]):
        answer = subprocess.run(["qstat", *options, job_id], capture_output=True, text=True)
        if known := status_from(answer.stdout):
            return known
    # If the job is gone, Snakemake decides by its outputs. Otherwise the server is busy: ask again later.
    return "success" if GONE.search(answer.stderr) else "running"


def status_from(listing: str) -> str | None:
    fields = dict(re.findall(r"^\s*(job_state|substate|Exit_status) = (\S+)", listing, re.MULTILINE))
    state = fields.get("job_state")
    if state in ("F", "X") or (state == "M" and "Exit_status" in fields):
        return "success" if fields.get("Exit_status") == "0" else "failed"
    if state == "M" and fields.get("substate") == FINISHED_ELSEWHERE:
        return "success"
    return None if state in (None, "M") else "running"


if __name__ == "__main__":
    action, argument = sys.argv[1:]
    if action == "submit":
        sys.exit(submit(argument))
    print(status(argument))
