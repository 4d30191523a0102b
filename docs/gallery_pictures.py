"""Runs the examples in time and the tutorial on fitting, and draws their pictures into images/.

./run python docs/gallery_pictures.py [NAME ...]

The runs are kept in build/gallery. One that is there already is only drawn again.
"""

import re
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image

from pf_firedrake.io.examples import example_path
from pf_firedrake.io.frames import Frames
from pf_firedrake.io.problem_file import ProblemFile
from pf_firedrake.plotting.canvas import in_own_style
from pf_firedrake.plotting.film import Film
from pf_firedrake.plotting.frame_sheet import MovieSheet
from pf_firedrake.plotting.style import Style

DOCS = Path(__file__).resolve().parent
RUNS = DOCS.parent / "build" / "gallery"
# For each example, the species to show and the numbers of the outputs.
SHOWN = {
    "frap": (["f"], [0, 2, 8, 30]),
    "turing": (["u"], [0, 6, 12, 24]),
    "wave_pinning": (["a"], [0, 2, 6, 40]),
    "spiral": (["u"], [0, 10, 20, 30]),
    "cytosol": (["a", "c"], [3, 10]),
    "growing": (["u"], [0, 6, 13, 20]),
}


def draw_strip(name: str) -> None:
    """Some frames of the example's movie, side by side."""
    folder, (species, outputs) = RUNS / name, SHOWN[name]
    if not (folder / "surface.png").exists():
        command = [
            sys.executable,
            "-m",
            "pf_firedrake",
            "evolve",
            str(example_path(name)),
            "--out",
            str(folder),
        ]
        subprocess.run(command, check=True)
    problem = ProblemFile(example_path(name), "evolve").problem({})
    style = Style((problem.picture or {}) | {"species": species}, list(problem.species or ()))
    film = Film(Frames(folder), style, indices=outputs)
    with in_own_style():
        sheet = MovieSheet(film)
        strip = Image.fromarray(np.hstack([sheet.pixels(scene) for scene in film.scenes()]))
    strip.save(DOCS / "images" / f"{name}.jpg", quality=85, subsampling=0)


def draw_recovery() -> None:
    """The picture that the tutorial's own code saves."""
    code = "".join(re.findall(r"```python\n(.*?)```", (DOCS / "fitting.md").read_text("utf-8"), re.DOTALL))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run([sys.executable, "-c", code], check=True)
        Image.open("recovery.png").convert("RGB").quantize().save(DOCS / "images" / "recovery.png")


if __name__ == "__main__":
    for name in sys.argv[1:] or [*SHOWN, "recovery"]:
        if name == "recovery":
            draw_recovery()
        else:
            draw_strip(name)
