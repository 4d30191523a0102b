import math
from types import SimpleNamespace

import pytest

from pf_firedrake.support import progress


@pytest.fixture
def line_after(monkeypatch):
    """The progress line after steps that are given as pairs of the seconds so far and the time reached."""
    now, lines = [0.0], []
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0], perf_counter=float))
    monkeypatch.setattr(progress, "_listeners", [lines.append])

    def run(steps, end, start=0.0):
        clock = progress.Clock(end, start)
        with progress.clock_shown():
            for now[0], t in steps:
                clock.reached(t)
            line = lines[-1]
            with progress.phase("step"):
                assert lines[-1] == f"{line}, step"
        assert lines[-1] == ""
        return line

    return run


def test_the_time_left_forgets_a_slow_start(line_after):
    steps = [(20, 1e-6), *((20 + n, n / 10) for n in range(1, 51))]
    assert line_after(steps, end=10).endswith("[########--------] t = 5 of 10, 50 s left")


def test_a_resumed_run_counts_only_its_own_steps(line_after):
    assert line_after([(60, 81)], end=100, start=80).endswith("t = 81 of 100, 19 min left")


def test_a_run_to_a_steady_state_has_no_end(line_after):
    assert line_after([(5, 123.0)], end=math.inf).endswith("t = 123")
