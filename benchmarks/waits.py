"""The waits that users meet, beside those at an earlier commit in the same environment.

    ./run python -m benchmarks.waits COMMIT [start] [tolerance] [eigenvalues] [paper]      about 12 minutes

The two versions take turns, and the best time of each counts. No pictures are drawn but the paper's.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from benchmarks.measured import measure, phases_of_work, print_machine, print_table
from benchmarks.race import SETTINGS
from pf_firedrake.io.examples import example_path

ROOT = Path(__file__).resolve().parents[1]
ELLIPSOID = {"level_set": "x^2/9 + y^2/4 + z^2 - 1", "box": [[-4, 4], [-3, 3], [-2, 2]]}
Keys = dict[str, Any]


def _seconds(version: Path, *arguments: object) -> float:
    # With -P the current folder does not come before PYTHONPATH.
    return measure(
        [sys.executable, "-P", "-m", *arguments], os.environ | {"PYTHONPATH": str(version)}
    ).seconds


def _command(version: Path, command: str, keys: Keys) -> tuple[float, float]:
    """The seconds of the whole process, and those of its work, which leaves out the start."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.yaml").write_text(json.dumps(keys))
        seconds = _seconds(version, "pf_firedrake", command, f"{folder}/p.yaml", "--out", folder, "--no-plot")
        summary = json.loads(Path(folder, "summary.json").read_text())
    return seconds, sum(phases_of_work(summary).values())


def _best(versions: list[Path], command: str, keys: Keys, turns: int, column: int = 0) -> list[float]:
    runs = [[_command(version, command, keys)[column] for version in versions] for _ in range(turns)]
    return [min(each) for each in zip(*runs, strict=True)]


def _example(name: str) -> Keys:
    keys = yaml.safe_load(example_path(name).read_text(encoding="utf-8"))
    return {key: value for key, value in keys.items() if key not in ("spacing", "degree")}


def start(versions: list[Path]) -> dict[str, list[float]]:
    keys = _example("sphere") | {"degree": 3, "spacing": 0.4}
    return {"a small solve, seconds": _best(versions, "solve", keys, 6)}


def tolerance(versions: list[Path]) -> dict[str, list[float]]:
    """The settings by hand are those of the race that reach the same error, 1e-5."""
    rows = {}
    for name in SETTINGS["tolerance"]:
        degree, spacing = SETTINGS["corrected"][name][2]
        given, chosen = (
            _best(versions, "solve", _example(name) | keys, 4, column=1)
            for keys in ({"degree": degree, "spacing": spacing}, {"tolerance": 1e-5})
        )
        rows[f"{name}: a tolerance, seconds of work"] = chosen
        rows[f"{name}: that over the settings by hand"] = [a / b for a, b in zip(chosen, given, strict=True)]
    return rows


def eigenvalues(versions: list[Path]) -> dict[str, list[float]]:
    # This compiles what the timed runs need.
    _best(versions, "eigen", ELLIPSOID | {"degree": 4, "spacing": 0.5}, 1)
    return {"ten eigenvalues to 1e-6, seconds": _best(versions, "eigen", ELLIPSOID | {"tolerance": 1e-6}, 1)}


def paper(versions: list[Path]) -> dict[str, list[float]]:
    def run(version: Path, *settings: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            options = "-s", version / "Snakefile", "--directory", folder, "--cores", 16
            return _seconds(version, "snakemake", *options, *settings)

    for version in versions:
        # This compiles most of the kernels.
        run(version, "--config", "max_level=0")
    return {"the whole paper, seconds": [run(version) for version in versions]}


def main() -> None:
    parts = {each.__name__: each for each in (start, tolerance, eigenvalues, paper)}
    commit, *names = sys.argv[1:] or [""]
    if not commit or commit.startswith("-") or not set(names) <= set(parts):
        sys.exit(__doc__)
    print_machine()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        for name in names or parts:
            rows = parts[name]([Path(earlier), ROOT]).items()
            cells = [[what, f"{then:.2f}", f"{now:.2f}", f"{now / then:.2f}"] for what, (then, now) in rows]
            print_table(name.capitalize(), ["Wait", commit, "Now", "Ratio"], cells)


if __name__ == "__main__":
    main()
