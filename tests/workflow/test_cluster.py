"""The cluster profiles, against stand-in scheduler commands that run the jobs."""

import json
import math
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from pf_firedrake.workflow import pbs
from pf_firedrake.workflow.config import load_config
from pf_firedrake.workflow.jobs import Job
from pf_firedrake.workflow.launch import SHARED_MACHINE, EndedBadly, launch
from pf_firedrake.workflow.plan import Plan

SCHEDULER = Path(__file__).with_name("stand_ins") / "scheduler.py"
COMMANDS = "sbatch srun sacct sacctmgr sinfo squeue scontrol scancel qsub qstat qdel site-mpirun"
# Snakemake would evaluate these names.
SITE = {
    "slurm": ["slurm_account=2024-123", "slurm_partition=all"],
    "pbs": ["pbs_account=2024-123", "pbs_queue=all", "launcher=site-mpirun"],
}
# SLURM's executor waits 40 s before its first look at the queue, and has no option against that.
IMPATIENT_SNAKEMAKE = """
import snakemake.cli, snakemake_executor_plugin_slurm as slurm
slurm.common_settings.init_seconds_before_status_checks = 0
snakemake.cli.main()
"""
NOTE_THE_RANK = """
import json, os, pathlib, socket
if "PMIX_RANK" in os.environ:
    wanted = {name: value for name, value in os.environ.items() if name.startswith(("P", "OMP", "FIRE"))}
    pathlib.Path(__file__).with_name(socket.gethostname() + ".json").write_text(json.dumps(wanted))
"""
SOLVE_A_FORM = """
import json, socket
import firedrake as fd
import pf_firedrake as pf
band = pf.Band(pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), spacing=0.1)
result = {"hosts": fd.COMM_WORLD.allgather(socket.gethostname()), "length": fd.assemble(1 * band.dS)}
if fd.COMM_WORLD.rank == 0:
    json.dump(result, open("result.json", "w"))
"""


class Cluster:
    def __init__(self, profile, state):
        self.profile, self.state, self.prefix = profile, state, []
        for name in COMMANDS.split():
            (state / name).write_text(
                f'#!/bin/sh\nexec {shlex.join([sys.executable, "-IS", str(SCHEDULER), name])} "$@"\n'
            )
            (state / name).chmod(0o755)

    def run(self, folder, *arguments):
        folder.command = [*self.prefix, sys.executable, "-c", IMPATIENT_SNAKEMAKE]
        folder.environment |= {
            "SLURM_CONF": "the site's",
            "SLURM_MPI_TYPE": "pmix",
            "STAND_IN_STATE": str(self.state),
            "PATH": f"{self.state}:{folder.environment['PATH']}",
        }
        folder.environment |= SHARED_MACHINE  # since the "nodes" are this machine
        polling = ["--seconds-between-status-checks", "1", "--slurm-init-seconds-before-status-checks", "1"]
        folder.run(*arguments, "--profile", str(folder.root / "profiles" / self.profile), *polling)

    def calls(self, *names):
        calls = map(json.loads, (self.state / "calls.jsonl").read_text().splitlines())
        return [call for call in calls if call[0] in names]

    def requests(self):
        return [
            read_sbatch(call) if call[0] == "sbatch" else read_qsub(call)
            for call in self.calls("sbatch", "qsub")
        ]


def read_sbatch(call):
    words = [part for word in call for part in word.split("=", 1)]
    flags = {"tasks": "--ntasks", "cpus": "--cpus-per-task", "mb": "--mem-per-cpu", "minutes": "-t"}
    request = {name: int(words[words.index(flag) + 1]) for name, flag in flags.items()}
    return request | {"site": [words[words.index(flag) + 1] for flag in ("-A", "-p") if flag in words]}


def read_qsub(call):
    select, walltime = (call[index + 1] for index, word in enumerate(call) if word == "-l")
    chunk = dict(part.split("=") for part in select.split(":"))
    hours, minutes, _ = map(int, walltime.removeprefix("walltime=").split(":"))
    assert chunk["mpiprocs"] == "1"
    return {
        "tasks": int(chunk["select"]),
        "cpus": int(chunk["ncpus"]),
        "mb": int(chunk["mem"].removesuffix("mb")),
        "minutes": 60 * hours + minutes,
        "site": [call[call.index(flag) + 1] for flag in ("-A", "-q") if flag in call],
    }


@pytest.fixture(params=["slurm", "pbs"])
def cluster(request, tmp_path):
    (tmp_path / "scheduler").mkdir()
    return Cluster(request.param, tmp_path / "scheduler")


def test_a_table_through_the_scheduler_with_a_retry(cluster, real):
    # The job's own compile cache would start empty, and filling it takes longer than all the rest.
    cache = real.path / ".snakemake" / "compiled" / "table1" / "level0"
    cache.parent.mkdir(parents=True)
    if (warm := Path(sys.prefix, ".cache")).is_dir():
        cache.symlink_to(warm)
    (cluster.state / "kill_next").touch()
    (cluster.state / "history").touch()
    cluster.run(
        real, "table1", "--config", "max_level=0", "ranks=2", "--default-resources", *SITE[cluster.profile]
    )

    first, retry = cluster.requests()  # and no more, since the table is rendered locally
    for request in (first, retry):
        assert (request["tasks"], request["cpus"], request["site"]) == (2, 1, ["2024-123", "all"])
    assert retry["mb"] == pytest.approx(2 * first["mb"], abs=1)
    launcher = "srun" if cluster.profile == "slurm" else "site-mpirun"
    assert [call[:3] for call in cluster.calls("srun", "site-mpirun")] == [[launcher, "-n", "2"]]

    record = real.record("table1/level0")
    assert record["ranks"] == 2
    assert record["variants"]["as_computed"]["E1"] == pytest.approx(2.150e-5, rel=2e-3)
    assert max(record["peak_memory_mb"]) < first["mb"]


def test_a_rank_that_is_killed_after_the_record_is_written_costs_no_second_solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SLURM_WAIT", raising=False)
    job = Job("case", "table_row", {"h": 1}, [])
    job.record_file.parent.mkdir(parents=True)
    Path("finished").write_text(json.dumps({"spec": job.spec, "ranks": 2}))

    def solve_by(script):
        launch(job, [job.record], "log", 2, shlex.join(["sh", "-c", script]), on_cluster=True)

    with pytest.raises(EndedBadly, match="status 137"):
        solve_by("exit 137")
    solve_by(f"echo waited $SLURM_WAIT; cp finished {job.record}; exit 137")
    assert Path("log").read_text().endswith("waited 30\n")
    # A record from before says nothing of this attempt.
    with pytest.raises(EndedBadly, match="status 137"):
        solve_by("exit 137")


@pytest.fixture
def on_two_hosts():
    """The words that run a command on node0, beside a second host node1."""
    script = Path(__file__).with_name("two_hosts.sh")
    trial = subprocess.run([script, "ssh", "node1", "true"], capture_output=True, text=True, timeout=60)
    if trial.returncode:
        pytest.skip(f"two hosts cannot be made of namespaces here: {trial.stderr.strip()}")
    if "(Open MPI) 5" not in subprocess.getoutput("mpiexec --version"):
        pytest.skip("the hosts are named to mpiexec as Open MPI 5 expects")
    return [str(script)]


@pytest.mark.parametrize("cluster", ["pbs"], indirect=True)
def test_a_table_on_two_hosts(cluster, real, on_two_hosts, tmp_path):
    """As in a PBS job, mpiexec reads the hosts from a file, and reaches the second by ssh."""
    (tmp_path / "nodes").write_text("node0\nnode1\n")
    (tmp_path / "sitecustomize.py").write_text(NOTE_THE_RANK)
    real.environment |= {
        "PBS_ENVIRONMENT": "PBS_BATCH",
        "PBS_NODEFILE": str(tmp_path / "nodes"),
        "PYTHONPATH": str(tmp_path),
        "A_PASSWORD": "is no business of the log",
    }
    # ./run sets this, and a user of the wheel does not have it.
    real.environment.pop("PMIX_MCA_pmdl_ompi_include_envars", None)
    cluster.prefix = on_two_hosts
    (cluster.state / "history").touch()
    cluster.run(real, "table1", "--config", "max_level=0", "ranks=2", "--retries", "0")

    record = real.record("table1/level0")
    assert record["ranks"] == 2
    assert record["variants"]["as_computed"]["E1"] == pytest.approx(2.150e-5, rel=2e-3)
    first, second = (json.loads((tmp_path / f"{host}.json").read_text()) for host in ("node0", "node1"))
    for name in "PATH", "PYTHONPATH", "OMPI_CC", "OMP_NUM_THREADS", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR":
        assert second.get(name) == first.get(name), name
    assert second["OMP_NUM_THREADS"] == "1"
    assert "business" not in (real.path / "results/logs/table1/level0.log").read_text()
    # Each host has compiled kernels for its own processor, into the job's cache.
    cache = real.path / ".snakemake/compiled/table1/level0/pyop2"
    assert [any(folder.rglob("*.so")) for folder in cache.glob("processor-*")] == [True, True]


def test_two_hosts_of_which_only_one_has_compiled_the_kernels(on_two_hosts, checkout, tmp_path):
    """Through ./run, and with no option for mpiexec but the hosts."""
    (tmp_path / "solve.py").write_text(SOLVE_A_FORM)
    for hosts in "node0,node0", "node0,node1":
        command = [*on_two_hosts, checkout / "run", "mpiexec", "--host", hosts, "python", "solve.py"]
        environment = os.environ | {"PYOP2_CACHE_DIR": str(tmp_path / "kernels")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=100)
        assert done.returncode == 0, done.stderr.decode()
        result = json.loads((tmp_path / "result.json").read_text())
        assert result == {"hosts": hosts.split(","), "length": pytest.approx(2 * math.pi, rel=1e-4)}


def test_the_unedited_profile_sizes_each_job_by_its_cost(cluster, mock):
    names = ["table1/level0", "table4/level3"]
    cluster.run(mock, *(f"results/records/{name}.json" for name in names), "--max-threads", "3")

    jobs = Plan(load_config(mock.root, [], {})).jobs
    requests = sorted(cluster.requests(), key=lambda request: request["tasks"])
    for name, ranks, request in zip(names, (1, 3), requests, strict=True):
        assert (request["tasks"], request["cpus"], mock.record(name)["ranks"]) == (ranks, 1, ranks)
        assert 0 < request["mb"] * ranks - jobs[name].memory_mb(ranks) < 500
        assert request["minutes"] > math.ceil(jobs[name].seconds(ranks) / 60)
        assert "None" not in request["site"]
    assert len({mock.record(name)["cache"] for name in names} - {None}) == 2


@pytest.mark.parametrize(
    ("script", "status"),
    [
        ("echo '    job_state = Q'", "running"),
        ("echo '    job_state = F'", "failed"),
        ("echo 'qstat: cannot connect to server' >&2; exit 1", "running"),
        ("echo 'qstat: Unknown Job Id 7.head' >&2; exit 153", "success"),
        # With no history, `qstat -x` lists nothing and succeeds, whether or not the job still runs.
        ("[ $1 = -x ] || echo '    job_state = R'", "running"),
        ("[ $1 = -x ] && exit; echo 'qstat: Unknown Job Id 7.head' >&2; exit 153", "success"),
        # A job that was moved to another server.
        ("[ $1 = -x ] && echo '    job_state = M' || echo '    job_state = R'", "running"),
        ("echo '    job_state = M'; echo '    substate = 92'", "success"),
        ("[ $1 = -x ] && echo '    job_state = M' || echo 'qstat: 7.head Job has finished' >&2", "success"),
    ],
)
def test_the_status_of_a_pbs_job_with_no_exit_status(tmp_path, monkeypatch, script, status):
    (tmp_path / "qstat").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "qstat").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert pbs.status("7.head") == status


@pytest.mark.parametrize("name", ["default", "profiles/default"])
def test_a_users_folder_does_not_displace_the_workflows_profile(real, name):
    (real.path / name).mkdir(parents=True)
    (real.path / name / "config.yaml").write_text("no-such-option: 1\n")
    real.command, real.location = [sys.executable, "-m", "pf_firedrake", "reproduce"], []
    real.environment["PYTHONPATH"] = str(real.root)
    assert real.would_solve("table1", "--config", "max_level=0") == {"table1/level0"}
