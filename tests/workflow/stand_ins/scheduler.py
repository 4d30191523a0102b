"""Stands in for the commands of SLURM and PBS, by the name that it is called with.

A submission is noted in $STAND_IN_STATE/calls.jsonl and run at once. If the file `kill_next` is there,
the job is not run, and ends as one that the scheduler killed for its memory. Like OpenPBS, `qstat` keeps no
history unless the file `history` is there.
"""

import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path

STATE = Path(os.environ["STAND_IN_STATE"])
NAME, ARGUMENTS = sys.argv[1], sys.argv[2:]


def note():
    with open(STATE / "calls.jsonl", "a+") as calls:
        fcntl.flock(calls, fcntl.LOCK_EX)
        print(json.dumps([NAME, *ARGUMENTS]), file=calls)
        return calls.tell()


def submit(command, id_variable, **variables):
    job_id = str(note())
    try:
        (STATE / "kill_next").unlink()
        status = 137
    except FileNotFoundError:
        with open(STATE / f"{job_id}.log", "w") as log:
            status = subprocess.call(
                command, env=os.environ | variables | {id_variable: job_id}, stdout=log, stderr=log
            )
    (STATE / f"{job_id}.status").write_text(str(status))
    print(job_id)


if NAME == "sbatch":
    wrapped = next(word for word in ARGUMENTS if word.startswith("--wrap="))
    submit(["sh", "-c", wrapped.removeprefix("--wrap=")], "SLURM_JOB_ID", SLURM_NODELIST="node7")
elif NAME == "qsub":
    submit(["sh", ARGUMENTS[-1]], "PBS_JOBID")
elif NAME in ("srun", "site-mpirun"):
    note()
    assert os.environ["SLURM_CONF"] == "the site's", "srun would not find its controller"
    if "SLURM_JOB_ID" in os.environ:
        assert os.environ["SLURM_NODELIST"] == "node7", "mpiexec would not find its nodes"
        assert os.environ["SLURM_MPI_TYPE"] == "pmix", "srun would start separate processes"
    # The real mpiexec must not look for the stand-in's nodes.
    os.execvpe("mpiexec", ["mpiexec", *ARGUMENTS], {k: v for k, v in os.environ.items() if "SLURM" not in k})
elif NAME == "sacct" and "--parsable2" in ARGUMENTS:
    for path in STATE.glob("*.status"):
        print(f"{path.stem}|{'COMPLETED' if path.read_text() == '0' else 'OUT_OF_MEMORY'}")
elif NAME == "qstat" and "-x" not in ARGUMENTS:
    print(f"qstat: Unknown Job Id {ARGUMENTS[-1]}", file=sys.stderr)
    sys.exit(153)
elif NAME == "qstat" and not (STATE / "history").exists():
    print("qstat: PBS is not configured to maintain job history", file=sys.stderr)
elif NAME == "qstat":
    status = (STATE / f"{ARGUMENTS[-1]}.status").read_text()
    print(f"Job Id: {ARGUMENTS[-1]}\n    job_state = F\n    Exit_status = {status}")
elif NAME == "sacctmgr":
    print("2024-123")
elif NAME == "sinfo":
    print("PARTITION\ndefault*\nall")
elif NAME == "scontrol":
    print("MinJobAge = 300 sec\nMaxArraySize = 1001")
