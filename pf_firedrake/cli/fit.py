"""The picture of the fit, which each command that draws writes for a surface from an image."""

from pathlib import Path

from pf_firedrake.io.problem_file import Problem
from pf_firedrake.surfaces.surface import Surface

FIT_PICTURE = "fit.png"


def fit_pictures(problem: Problem, plot: bool) -> list[str]:
    """The picture's file name, in a list that is empty if none is drawn."""
    return [FIT_PICTURE] if plot and problem.image else []


def write_fit_picture(folder: Path, names: list[str], surface: Surface) -> None:
    if FIT_PICTURE in names:
        from pf_firedrake.io.fit_picture import write_fit

        write_fit(surface, folder / FIT_PICTURE)
