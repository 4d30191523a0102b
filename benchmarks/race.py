"""Whole-process time to a given accuracy, against ngsxfem's TraceFEM.

    ./run python -m benchmarks.race [PLOT.png]      about 10 minutes

Each side runs its best known degrees and spacings, measures its own error, and draws nothing.
"""

import json
import sys
import tempfile
from itertools import product
from math import sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.measured import measure, print_machine, print_table, python_on
from benchmarks.peer.environment import peer_python, peer_variables
from pf_firedrake.inputs.examples import example_path
from pf_firedrake.inputs.problem import read_problem
from pf_firedrake.reports.canvas import saved_figure

PEER = Path(__file__).with_name("peer")
TARGETS = (1e-3, 1e-4, 1e-5, 1e-6)
SETTINGS = {
    "TraceFEM": json.loads((PEER / "settings.json").read_text()),
    "corrected": {
        "sphere": [(3, 0.55), (4, 0.5), (4, 0.32), (5, 0.32)],
        "torus": [(2, 0.32), (3, 0.3), (4, 0.28), (4, 0.19)],
        "dziuk": [(2, 0.2), (3, 0.16), (4, 0.145), (4, 0.1)],
    },
    "paper": {
        "sphere": [(1, 0.14), (1, 0.07)],
        "torus": [(1, 0.1), (1, 0.07)],
        "dziuk": [(1, 0.1), (1, 0.06)],
    },
}


def ours(scheme: str, surface: str, degree: int, spacing: float, cores: int) -> dict[str, Any]:
    problem = read_problem(example_path(surface)).as_mapping() | {
        "scheme": scheme,
        "degree": degree,
        "spacing": spacing,
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.yaml")
        file.write_text(json.dumps(problem))
        run = measure([*python_on(cores), "-m", "pf_firedrake", "solve", file, "--out", folder, "--no-plot"])
        summary = json.loads(Path(folder, "summary.json").read_text())
    error = summary["l2_error"] / sqrt(summary["area"])
    return {
        "seconds": run.seconds,
        "megabytes": run.megabytes,
        "error": error,
        "dofs": summary["dofs"],
        "phases": summary["phases"],
    }


def peer(surface: str, degree: int, spacing: float, cores: int) -> dict[str, Any]:
    options = ["--degree", degree, "--spacing", spacing, "--threads", cores]
    run = measure([peer_python(), PEER / "tracefem.py", surface, *options], peer_variables(cores))
    result = json.loads(run.output.splitlines()[-1])
    return {
        "seconds": run.seconds,
        "megabytes": run.megabytes,
        "error": result["rms_error"],
        "dofs": result["dofs"],
    }


def race() -> pd.DataFrame:
    peer("sphere", 2, 0.5, 1)
    # Our kernels depend on the scheme and the degree alone, so a coarse sphere warms the caches.
    kernels = {
        (side, k) for side in ("corrected", "paper") for cases in SETTINGS[side].values() for k, _ in cases
    }
    for (scheme, degree), cores in product(sorted(kernels), (1, 2)):
        ours(scheme, "sphere", degree, 0.6 if scheme == "corrected" else 0.2, cores)
    runs = []
    for side, surfaces in SETTINGS.items():
        for surface, cases in surfaces.items():
            for (degree, spacing), cores in product(cases, (1,) if side == "paper" else (1, 2)):
                case = surface, degree, spacing, cores
                result = peer(*case) if side == "TraceFEM" else ours(side, *case)
                runs.append(
                    {"side": side, "surface": surface, "setting": f"P{degree}, {spacing}", "cores": cores}
                    | result
                )
    return pd.DataFrame(runs)


def report(runs: pd.DataFrame, import_seconds: float) -> None:
    rows, profiles = [], []
    for surface, target in product(SETTINGS["corrected"], TARGETS):
        reached = runs[(runs["surface"] == surface) & (runs["error"] <= target)].sort_values("seconds")
        best = {key: group.iloc[0] for key, group in reached.groupby(["side", "cores"])}
        row = [surface, f"{target:.0e}"]
        for side in "TraceFEM", "corrected":
            one, two = best.get((side, 1)), best.get((side, 2))
            if one is None or two is None:
                row += ["not reached", "", "", ""]
                continue
            row += [
                one["setting"],
                f"{one['dofs']:,}",
                f"{one['seconds']:.1f} / {two['seconds']:.1f}",
                f"{one['megabytes']:.0f} / {two['megabytes']:.0f}",
            ]
        if len(best.keys() - {("paper", 1)}) == 4:
            theirs, mine = (
                [best[side, cores]["seconds"] for cores in (1, 2)] for side in ("TraceFEM", "corrected")
            )
            goal = theirs[0] + import_seconds * (target > 1e-5)
            row += [f"{mine[0] / theirs[0]:.1f} / {mine[1] / theirs[1]:.1f}", f"{mine[0] / goal:.2f}"]
            if target == 1e-5:
                profiles.append((surface, best["corrected", 1]))
        rows.append(row)
    sides = [f"{side}: {what}" for side in ("Peer", "Ours") for what in ("setting", "dofs", "s", "MiB")]
    print_table("On one core / on two", ["Surface", "Error", *sides, "Ours ÷ peer", "Ours ÷ goal"], rows)
    print(f"\n`import firedrake` takes {import_seconds:.1f} s.")
    phases = list(profiles[0][1]["phases"])
    rows = [
        [
            surface,
            *(f"{run['phases'][p]:.2f}" for p in phases),
            f"{run['seconds'] - sum(run['phases'].values()):.2f}",
        ]
        for surface, run in profiles
    ]
    print_table(
        "Our seconds by phase at 1e-5, on one core", ["Surface", *phases, "Python's start and exit"], rows
    )


def plot(runs: pd.DataFrame, path: Path) -> None:
    with saved_figure(path, (9, 3.3), dpi=130) as figure:
        panels = figure.subplots(1, 3, sharey=True, sharex=True)
        for axes, surface in zip(panels, SETTINGS["corrected"], strict=True):
            for (side, cores), group in runs[runs["surface"] == surface].groupby(["side", "cores"]):
                group = group.sort_values("seconds")
                front = group[group["error"] <= group["error"].cummin()]
                style = {"color": f"C{list(SETTINGS).index(side)}", "linestyle": "-" if cores == 1 else ":"}
                axes.loglog(
                    front["seconds"],
                    front["error"],
                    marker=".",
                    label=f"{side}, {cores} core{'s' * (cores > 1)}",
                    **style,
                )
            axes.set(title=surface, xlabel="seconds, whole process")
            axes.grid()
        panels[0].set_ylabel("root-mean-square error")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


if __name__ == "__main__":
    print_machine()
    results = race()
    report(results, min(measure([sys.executable, "-c", "import firedrake"]).seconds for _ in range(3)))
    plot(results, Path(sys.argv[1] if sys.argv[1:] else "results/race.png"))
