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
    for options in (["-x", "-f"], ["-f"]):
        answer = subprocess.run(["qstat", *options, job_id], capture_output=True, text=True)
        if answer.returncode == 0:
            return status_from(answer.stdout)
    # If the job is gone, Snakemake decides by its outputs. Otherwise the server is busy: ask again later.
    return "success" if GONE.search(answer.stderr) else "running"


def status_from(listing: str) -> str:
    fields = dict(re.findall(r"^\s*(job_state|Exit_status) = (\S+)", listing, re.MULTILINE))
    if fields.get("job_state") != "F":
        return "running"
    return "success" if fields.get("Exit_status") == "0" else "failed"


if __name__ == "__main__":
    action, argument = sys.argv[1:]
    if action == "submit":
        sys.exit(submit(argument))
    print(status(argument))
