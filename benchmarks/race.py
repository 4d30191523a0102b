"""Whole-process time to a given accuracy, against ngsxfem's TraceFEM.

    ./run python -m benchmarks.race [PLOT.png]      about 20 minutes

Each side runs its best known degrees and spacings, measures its own error, and draws nothing.
"""

import json
import os
import sys
import tempfile
from itertools import product
from math import sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import race_report
from benchmarks.known_problems import PEAK
from benchmarks.measured import measure, phases_of_work, print_machine, python_on
from benchmarks.peer.environment import peer_python, peer_variables
from pf_firedrake.io.examples import example_path
from pf_firedrake.io.problem_file import read_problem

HERE = Path(__file__).parent
# By side and surface: pairs of a degree and a spacing, or of null and a tolerance.
SETTINGS = json.loads((HERE / "race_settings.json").read_text())
# The least of so many times counts. Noise is a small part of the slow sides' times.
REPEATS = {"corrected": 3, "tolerance": 3, "tuned": 3, "untuned": 1, "paper": 1}


def ours(side: str, surface: str, degree: int | None, size: float, cores: int) -> dict[str, Any]:
    settings = {"degree": degree, "spacing": size} if degree else {"spacing": None, "tolerance": size}
    problem = read_problem(example_path("sphere" if surface == "peak" else surface)).as_mapping() | settings
    problem |= {"scheme": "paper"} if side == "paper" else {"exact": PEAK} if surface == "peak" else {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.yaml")
        file.write_text(json.dumps(problem))
        run = measure([*python_on(cores), "-m", "pf_firedrake", "solve", file, "--out", folder, "--no-plot"])
        summary = json.loads(Path(folder, "summary.json").read_text())
    return {
        "seconds": run.seconds,
        "megabytes": run.megabytes,
        "error": summary["l2_error"] / sqrt(summary["area"]),
        "dofs": summary["dofs"],
        "phases": phases_of_work(summary),
        "iterations": summary["iterations"],
    }


def peer(side: str, surface: str, degree: int, spacing: float, cores: int) -> dict[str, Any]:
    options = [
        "--degree",
        degree,
        "--spacing",
        spacing,
        "--threads",
        cores,
        *["--untuned"] * (side != "tuned"),
    ]
    run = measure([peer_python(), HERE / "peer" / "tracefem.py", surface, *options], peer_variables(cores))
    result = json.loads(run.output.splitlines()[-1])
    result["phases"].pop("import")
    return {
        "seconds": run.seconds,
        "megabytes": run.megabytes,
        "error": result["rms_error"],
        "dofs": result["dofs"],
        "phases": result["phases"],
    }


def warm_up() -> None:
    """Fill the caches, of which Python's bytecode is one."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    peer("tuned", "sphere", 2, 0.24, 1)
    for degree in range(2, 6):
        ours("corrected", "sphere", degree, 0.5, 1)


def race() -> pd.DataFrame:
    """One row for each run. `phases` leaves out starting and ending the process."""
    warm_up()
    peer("untuned", "sphere", 2, 0.24, 1)
    ours("paper", "sphere", 1, 0.2, 1)
    runs = []
    # The sides take turns, so that a slow spell of the machine falls on all.
    for repeat, surface, side in product(range(max(REPEATS.values())), SETTINGS["corrected"], SETTINGS):
        if repeat < REPEATS[side]:
            for (degree, spacing), cores in product(SETTINGS[side].get(surface, ()), (1, 2)):
                result = (peer if side.endswith("tuned") else ours)(side, surface, degree, spacing, cores)
                setting = f"P{degree}, {spacing}" if degree else f"tolerance {spacing:.0e}"
                case = {"side": side, "surface": surface, "setting": setting, "cores": cores}
                print(*case.values(), f"{result['error']:.2e}", f"{result['seconds']:.2f} s", file=sys.stderr)
                runs.append(case | result)
    return pd.DataFrame(runs)


if __name__ == "__main__":
    print_machine()
    results = race()
    import_seconds = min(measure([sys.executable, "-c", "import firedrake"]).seconds for _ in range(3))
    race_report.print_tables(results, import_seconds)
    race_report.plot(results, Path(sys.argv[1] if sys.argv[1:] else "results/race.png"))
