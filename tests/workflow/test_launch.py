import subprocess
import time

from pf_firedrake.workflow.launch import status_of


def test_a_solve_that_hangs_after_its_record_is_ended_and_counts_as_done(tmp_path):
    process = subprocess.Popen(["sh", "-c", "touch record; exec sleep 1000"], cwd=tmp_path)
    assert status_of(process, (tmp_path / "record").exists, patience=0.2) == 0
    assert process.returncode < 0


def test_a_solve_with_no_record_is_waited_for_and_keeps_its_status(tmp_path):
    process, start = subprocess.Popen(["sh", "-c", "sleep 1.5; exit 3"]), time.monotonic()
    assert status_of(process, lambda: False, patience=0.2) == 3
    assert time.monotonic() - start > 1
