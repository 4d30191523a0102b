"""The picture of a surface over the image that it was fitted to."""

from pathlib import Path

from mpi4py import MPI

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.files import PICTURES, sorted_by_suffix
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface


def write_fit(surface: Surface, *paths: str | Path) -> None:
    """Draw a surface's outline over slices of its image, to judge the fit. It needs no solve.

    Args:
        surface: One from :meth:`Surface.from_image`.
        paths: Files to write. A name ends in ``.png``, ``.pdf`` or ``.svg``.

    Raises:
        PhaseFieldError: If the surface has no image, or a file cannot be written.
    """
    (pictures,) = sorted_by_suffix(paths, PICTURES)
    if not (isinstance(surface, Surface) and surface.fitted and surface.fitted.slices):
        raise PhaseFieldError("only a surface from Surface.from_image can be drawn over its image")
    with phase("write surface"), collectively(MPI.COMM_WORLD):
        if MPI.COMM_WORLD.rank == 0:
            from pf_firedrake.plotting.fit_outline import draw_outline

            draw_outline(pictures, surface.fitted)
