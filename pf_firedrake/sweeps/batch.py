"""A job of the workflow that solves several cases of a sweep in turn, so that PETSc starts only once."""

import gc
import json
import signal
import time
from pathlib import Path
from typing import Any

from mpi4py.MPI import COMM_WORLD as comm

from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.support.errors import PhaseFieldError, is_out_of_memory
from pf_firedrake.support.failure import exit_status
from pf_firedrake.support.parallel import collectively
from pf_firedrake.sweeps.commands import COMMANDS
from pf_firedrake.sweeps.in_time import Stopped
from pf_firedrake.sweeps.outcomes import MOST_STARTS, Outcome, Outcomes


def job(spec: dict[str, Any]) -> dict[str, Any]:
    """Cases that have an outcome are passed over. The record lists the others, with the largest's size."""
    # PETSc would end with the status of a crash, and the case would be blamed for a scheduler's time limit.
    for request_to_end in signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT:
        if signal.getsignal(request_to_end) != signal.SIG_IGN:
            signal.signal(request_to_end, signal.SIG_DFL)
    outcomes, solved, rows = Outcomes(Path(spec["outcomes"])), [], []
    for case in spec["cases"]:
        earlier = comm.bcast(outcomes.read(case["key"]) if comm.rank == 0 else None)
        if "rows" in earlier or "failure" in earlier:
            continue
        starts = earlier.get("starts", 0)
        if starts < MOST_STARTS:
            _write(outcomes, case["key"], {"starts": starts + 1})
            outcome = _outcome(spec, case, outcomes)
        else:
            outcome = {"failure": f"its job was killed {starts} times, perhaps for its memory or its time"}
        _write(outcomes, case["key"], outcome)
        solved.append(case["key"])
        rows += outcome.get("rows", [])
        gc.collect()
    sizes = {name: max((row[name] for row in rows), default=None) for name in ("cells", "dofs")}
    return {"solved": solved, **sizes}


def _outcome(spec: dict[str, Any], case: dict[str, Any], outcomes: Outcomes) -> Outcome:
    outcome: Outcome = {}

    def work() -> None:
        try:
            outcome["rows"] = _rows(spec, case)
        except Exception as error:
            outcome["failure"] = _cause(error)
            if isinstance(error, Stopped):
                outcome["reached"] = error.reached
            # If the other ranks have not failed, all are ended, and whoever started them reads this.
            outcomes.write(case["key"], {"starts": 1, "cause": outcome["failure"]})
            raise

    exit_status(work, comm)
    return outcome


def _rows(spec: dict[str, Any], case: dict[str, Any]) -> list[dict[str, Any]]:
    start = time.perf_counter()
    with collectively(comm):
        problem = problem_from_mapping(case["problem"])
        for file, digest in zip(problem.files, case["digests"], strict=True):
            if file.digest != digest:
                raise PhaseFieldError(f"{file.path} changed during the run")
    rows = COMMANDS[spec["command"]](problem, **spec["options"])
    try:
        json.dumps(rows, allow_nan=False)
    except ValueError:
        raise PhaseFieldError("a result is NaN or infinite") from None
    return [row | {"seconds": round(time.perf_counter() - start, 2)} for row in rows]


def _cause(error: Exception) -> str:
    if is_out_of_memory(error):
        return "out of memory"
    return str(error) if isinstance(error, PhaseFieldError) else f"an internal error, {error!r}; see the log"


def _write(outcomes: Outcomes, key: str, outcome: Outcome) -> None:
    with collectively(comm):
        if comm.rank == 0:
            outcomes.write(key, outcome)
