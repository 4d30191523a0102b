"""Pictures that need no display, and whose bytes depend on nothing but their data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from pf_firedrake.support.files import written_whole

STYLE = {"font.size": 9, "axes.titlesize": 10, "legend.frameon": False, "grid.color": "0.9"}


@contextmanager
def saved_figure(path: str | Path, inches: tuple[float, float], dpi: int = 200) -> Iterator[Figure]:
    """Yield an empty figure, and write it to `path` when the block succeeds."""
    # "default" sets aside the user's matplotlibrc, which may ask for LaTeX or a dark background.
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(figsize=inches, dpi=dpi, layout="constrained")
        yield figure
        with written_whole(path) as draft:
            figure.savefig(draft, metadata={"Software": None} if draft.suffix == ".png" else None)
