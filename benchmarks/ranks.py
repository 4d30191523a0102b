"""How `solve` shares its work among MPI ranks.

./run python -m benchmarks.ranks two      4 million dofs on two ranks against one, and what limits the gain
./run python -m benchmarks.ranks many     each rank's memory and messages, for 1 to 16 ranks
"""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measured import measure, print_machine, print_table, python_on, seconds
from pf_firedrake.internals.start import start_petsc
from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.support.machine import peak_megabytes
from pf_firedrake.support.progress import phase_seconds
from pf_firedrake.support.startup import keep_freed_memory

SPHERE = {"level_set": "x^2 + y^2 + z^2 - 1", "box": [[-2, 2]] * 3, "exact": "x*y*z"}
LARGE, TINY = SPHERE | {"degree": 3, "spacing": 0.0222}, SPHERE | {"degree": 3, "spacing": 0.4}
ADAPTIVE = SPHERE | {"degree": 3, "tolerance": 1.2e-8}
Record = dict[str, Any]


def _on_ranks(ranks: int, task: str, keys: Record, variables: dict[str, str] | None = None) -> Record:
    command = [*python_on(ranks), "-m", "benchmarks.ranks", task, json.dumps(keys)]
    run = measure(command, os.environ | (variables or {}))
    return dict(json.loads(run.output.splitlines()[-1]), seconds=run.seconds)


def _timed(owner: Any, name: str, totals: Counter[str], label: str) -> None:
    method: Callable[..., Any] = getattr(owner, name)

    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = method(*arguments, **keywords)
        totals[label] += time.perf_counter() - start  # type: ignore[assignment]
        return result

    setattr(owner, name, wrapper)


def solve_here(keys: Record) -> Record:
    """What each rank does. With an `out` among the keys, the surface and the solution are written there."""
    from mpi4py.MPI import COMM_WORLD as comm

    from pf_firedrake.elliptic.solve import solve_problem
    from pf_firedrake.solvers import cell_matrices, multigrid, p_multigrid, vertex_blocks

    parts: Counter[str] = Counter()
    _timed(cell_matrices.CellMatrices, "times", parts, "products")
    _timed(vertex_blocks.VertexBlocks, "times", parts, "blocks")
    _timed(multigrid.Multigrid, "in_p1", parts, "coarse solves")
    _timed(p_multigrid.PMultigrid, "__init__", parts, "set-up")
    out = keys.pop("out", None)
    problem = problem_from_mapping(keys)
    solution = solve_problem(problem, *surface_and_equation(problem))
    record, peaks = solution.summary(), [comm.allgather(peak_megabytes())]
    if out:
        solution.write(Path(out, "surface.vtu"))
        solution.save(Path(out, "solution.npz"))
    peaks.append(comm.allgather(peak_megabytes()))
    return record | {"phases": dict(phase_seconds), "parts": parts, "peaks": peaks}


def machine_here(_: Record) -> Record:
    """The seconds for the same work on each rank, with no messages: from memory, and from the cache."""
    from mpi4py.MPI import COMM_WORLD as comm

    large, small = np.ones(50_000_000), np.ones((100, 100))
    works: dict[str, Callable[[], object]] = {
        "reading memory": lambda: [large @ large for _ in range(20)],
        "arithmetic in the cache": lambda: [(small @ small).size for _ in range(10_000)],
    }
    times = {name: [(comm.barrier(), seconds(work))[1] for _ in range(3)] for name, work in works.items()}
    return {name: float(np.median(np.max(comm.allgather(each), axis=0))) for name, each in times.items()}


def two() -> None:
    _on_ranks(1, "solve", TINY)
    turns = [[_on_ranks(ranks, "solve", LARGE) for ranks in (1, 2)] for _ in range(2)]
    runs = [min(each, key=lambda run: run["seconds"]) for each in zip(*turns, strict=True)]
    times = [
        {"whole process": run["seconds"], "all but the solve": run["seconds"] - run["phases"]["solve"]}
        | {"the solve": run["phases"]["solve"]}
        | {f"its {name}": value for name, value in run["parts"].items()}
        for run in runs
    ]
    rows = [
        [name, f"{a:.1f}", f"{(b := times[1][name]):.1f}", f"{a / b:.2f}"] for name, a in times[0].items()
    ]
    title = f"{runs[0]['dofs']:,} dofs, in {runs[0]['iterations']} and {runs[1]['iterations']} iterations"
    print_table(title, ["Seconds", "1 rank", "2 ranks", "Gain"], rows)
    alone, together = (_on_ranks(ranks, "machine", {}) for ranks in (1, 2))
    rows = [[name, f"{2 * alone[name] / together[name]:.2f}"] for name in alone if name != "seconds"]
    print_table("What this machine gains by a second process that sends no messages", ["Work", "Gain"], rows)


def _messages(folder: Path) -> np.ndarray:
    """For each rank, the messages and the bytes that it sent, from Open MPI's monitoring."""
    rows = []
    for file in folder.glob("sent.*.prof"):
        lines = [line.split() for line in file.read_text().splitlines() if line[:2] in ("E\t", "I\t")]
        rows.append([sum(int(words[column]) for words in lines) for column in (5, 3)])
    return np.array(rows or [[0, 0]])


def many() -> None:
    rows = []
    for ranks in 1, 2, 4, 8, 16:
        with tempfile.TemporaryDirectory() as folder:
            options = {"pml": "ob1,monitoring", "pml_monitoring_enable": 2, "pml_monitoring_enable_output": 3}
            options |= {"pml_monitoring_filename": f"{folder}/sent", "mpi_yield_when_idle": 1}
            variables = {f"OMPI_MCA_{name}": str(value) for name, value in options.items() if ranks > 1}
            idle = np.median(_on_ranks(ranks, "solve", TINY | {"out": folder}, variables)["peaks"][0])
            run = _on_ranks(ranks, "solve", ADAPTIVE | {"out": folder}, variables)
            messages, sent = _messages(Path(folder)).max(axis=0)
        solved, written = np.array(run["peaks"])
        megabytes = idle, solved.max(), written[0], written[1:].max(initial=0)
        counts = run["dofs"], run["iterations"], *megabytes, messages, sent / 2**20
        rows.append([ranks, *(f"{each:,.0f}" for each in counts)])
    headers = ["Ranks", "Dofs", "Iterations", "A tiny solve", "This one: the largest rank"]
    headers += ["With output: rank 0", "The largest other", "Most messages of a rank", "Most MiB sent"]
    print_table("A solve to a tolerance. Memory is the peak of one rank, in MiB", headers, rows)


if __name__ == "__main__":
    task, *given = sys.argv[1:] or [""]
    del sys.argv[1:]
    if task in ("solve", "machine"):
        keep_freed_memory()
        start_petsc()
        from mpi4py import MPI

        result = (solve_here if task == "solve" else machine_here)(json.loads(given[0]))
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(result))
    elif task in ("two", "many"):
        print_machine()
        (two if task == "two" else many)()
    else:
        sys.exit(__doc__)
