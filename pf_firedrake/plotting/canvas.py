"""Pictures that need no display, and whose bytes depend on nothing but their data."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from pf_firedrake.support.files import written_whole

STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "grid.color": "0.9",
    "svg.hashsalt": "0",
}
_NO_DATE = {".png": {"Software": None}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def in_own_style() -> AbstractContextManager[None]:
    """Set aside the user's matplotlibrc, which may ask for LaTeX or a dark background."""
    return matplotlib.style.context(["default", STYLE])


@contextmanager
def saved_figure(
    paths: str | Path | Sequence[str | Path], inches: tuple[float, float], dpi: int = 200
) -> Iterator[Figure]:
    """Yield an empty figure, and write it to each path when the block succeeds."""
    with in_own_style():
        figure = Figure(figsize=inches, dpi=dpi, layout="constrained")
        yield figure
        for path in [paths] if isinstance(paths, str | Path) else paths:
            with written_whole(path) as draft:
                figure.savefig(draft, metadata=_NO_DATE[draft.suffix.lower()])
            figure.set_layout_engine("none")
