"""A local run stays within the machine, whatever --cores says."""

import os

import pytest

from pf_firedrake.support.machine import machine_megabytes, usable_cores
from pf_firedrake.workflow.config import load_config
from pf_firedrake.workflow.plan import Plan

LARGE = "table3/level3"
SMALL = [f"table{table}/level0" for table in (1, 2, 3, 4)]


@pytest.fixture
def two_cores():
    before = os.sched_getaffinity(0)
    if usable_cores() < 2:
        pytest.skip("needs two cores")
    os.sched_setaffinity(0, sorted(before)[:2])
    yield
    os.sched_setaffinity(0, before)


def solve(folder, names, *arguments):
    folder.environment["STAND_IN_SECONDS"] = "0.5"
    folder.run(*(f"results/records/{name}.json" for name in names), "--cores", "16", *arguments)
    return {name: folder.record(name) for name in names}


def most_ranks_at_once(records):
    return max(
        sum(other["ranks"] for other in records if other["interval"][0] <= start < other["interval"][1])
        for start, _ in (record["interval"] for record in records)
    )


def test_sixteen_cores_on_a_machine_of_two(mock, two_cores):
    records = solve(mock, [*SMALL, "theorem", LARGE])
    assert most_ranks_at_once(records.values()) == 2
    assert min(records, key=lambda name: records[name]["interval"]) == LARGE
    assert [record["ranks"] for record in records.values()] == [1, 1, 1, 1, 1, 2]
    assert {record["threads"] for record in records.values()} == {"1"}


def test_jobs_that_do_not_fit_in_memory_together_take_turns(mock, two_cores):
    # A machine with room for the smallest job alone, as far as the workflow can tell.
    jobs = Plan(load_config(mock.root, [], {})).jobs
    room = int(1.5 * min(jobs[name].memory_mb(1) for name in SMALL))
    with open(mock.root / "pf_firedrake" / "support" / "machine.py", "a") as source:
        source.write(f"free_memory_mb = lambda: {room}\n")
    assert most_ranks_at_once(solve(mock, SMALL).values()) == 1


def test_ranks_may_exceed_the_cores_when_asked_for(mock, two_cores):
    records = solve(mock, ["table1/level0", "surface_fem"], "--config", "ranks=3")
    assert [record["ranks"] for record in records.values()] == [3, 1]


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("0::/a", {"a/cpu.max": "max 100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "9", "cpu,cpuacct/cpu.cfs_period_us": "9"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 2),
    ],
)
def test_a_containers_cpu_quota_counts(tmp_path, two_cores, membership, files, cores):
    assert usable_cores(*cgroup_tree(tmp_path, membership, files)) == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/a/b", {"a/memory.max": "3145728", "a/b/memory.max": "max"}),
        ("3:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "3145728"}),
    ],
)
def test_a_containers_memory_limit_counts(tmp_path, membership, files):
    assert machine_megabytes(*cgroup_tree(tmp_path, membership, files)) == 3


def cgroup_tree(root, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root, root / "membership"


def test_a_launcher_of_another_mpi_is_noticed(mock):
    launcher = mock.path / "foreign-mpirun"
    launcher.write_text('#!/bin/sh\nshift 2\nexec "$@"\n')
    launcher.chmod(0o755)
    options = ["--cores", "1", "--config", "ranks=2", "--default-resources", f"launcher='{launcher}'"]
    output = mock.run("results/records/table1/level0.json", *options, succeeds=False)
    assert "ran on 1 rank(s), not 2" in output
    assert not list(mock.path.glob("results/records/**/*.json"))
