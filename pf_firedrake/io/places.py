"""Where `--at` wants results: at a table's points, at a mesh's vertices, or on a mask's rim."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_firedrake.equation.data_fields import laid_over, space_of
from pf_firedrake.io import image_files
from pf_firedrake.io.points import Points, read_points
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.io.values_table import write_values
from pf_firedrake.readers.brain_surfaces import FREESURFER_SURFACE
from pf_firedrake.readers.images import Image, as_stored, format_of
from pf_firedrake.readers.libraries import first_bytes, library
from pf_firedrake.readers.meshes import Mesh, as_mesh, is_mesh_file
from pf_firedrake.readers.objects import Cleaning, object_of, rim_of
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

_TABLE, _VTU, _GIFTI, _OVERLAY = "values.csv", "values.vtu", "values.func.gii", "values.mgh"
# All that `--at` may write.
FILE_NAMES = tuple(dict.fromkeys((_TABLE, _VTU, _GIFTI, _OVERLAY, *image_files.FILE_NAMES)))

Columns = Mapping[str, Array]


class _Rim(NamedTuple):
    image: Image
    # Marks the rim voxels of its object.
    voxels: Array


@dataclass(frozen=True)
class Located:
    """Places on a surface."""

    # What `values.csv` says about each place.
    points: Points
    # The closest point of the surface to each, or NaN if it has no value.
    feet: Array
    warning: str | None


@dataclass(frozen=True)
class Places:
    """The contents of the file that `--at` names. It is read and checked before there is a surface."""

    path: Path
    given: Points | Mesh | _Rim
    # The files to write beside the table.
    writers: Mapping[str, Callable[[Path, Columns], None]] = field(default_factory=dict)

    @property
    def file_names(self) -> list[str]:
        return [_TABLE, *self.writers]

    def on(self, surface: Surface, skip_far: bool) -> Located:
        try:
            points, moved, rows, is_wanted = self.positions(surface)
            feet = np.full(moved.shape, np.nan)
            feet[~is_wanted] = surface.within_reach(moved[~is_wanted])
            feet[is_wanted], warning = surface.feet_of(moved[is_wanted], rows, skip_far)
        except PhaseFieldError as error:
            advice = ", or add --skip-far" * (not skip_far and "is far from the surface" in str(error))
            raise PhaseFieldError(f"{self.path}: {error}{advice}") from None
        return Located(points, feet, warning and f"in {self.path}, {warning}")

    def positions(self, surface: Surface) -> tuple[Points, Array, Array | None, Array]:
        """The rows, their positions in the surface's coordinates, their lines, and which need a value."""
        if isinstance(points := self.given, Points):
            return points, points.coordinates, points.rows, np.ones(len(points.rows), bool)
        if isinstance(mesh := self.given, Mesh):
            matrix, shift = mesh.space.map_to(space_of(surface), 3)
            # A vertex that no face uses, as inside a volume mesh, is no part of the surface.
            is_used = np.isin(numbers := np.arange(len(mesh.vertices)), mesh.triangles)
            return Points(mesh.vertices, numbers, []), mesh.vertices @ matrix.T + shift, None, is_used
        assert isinstance(self.given, _Rim)
        image, rim = self.given
        indices = np.argwhere(rim)
        positions = laid_over(surface, image).points(indices)
        columns = [
            (name, list(map(str, column))) for name, column in zip("ijk", indices.T.tolist(), strict=False)
        ]
        return (
            Points(positions, np.arange(len(indices)), columns),
            positions,
            None,
            np.ones(len(indices), bool),
        )

    def write(self, folder: Path, located: Located, columns: Columns) -> None:
        """Each column has a value for each place, or NaN."""
        write_values(folder / _TABLE, located.points, columns)
        self.write_like_input(folder, columns)

    def write_like_input(self, folder: Path, columns: Columns) -> None:
        for name, write in self.writers.items():
            write(folder / name, columns)


def read_places(path: Path, problem: Problem, column_count: int) -> Places:
    if is_mesh_file(path):
        if problem.dim != 3:
            raise PhaseFieldError(f"{path} is a mesh in 3D, and the problem is in 2D; give a table of points")
        mesh = as_mesh(path)
        writers: dict[str, Callable[[Path, Columns], None]] = {_VTU: partial(_write_vtu, mesh)}
        if path.suffix.lower() == ".gii":
            writers[_GIFTI] = partial(_write_gifti, path)
        elif first_bytes(path, 3) == FREESURFER_SURFACE:
            writers[_OVERLAY] = _write_overlay
        return Places(path, mesh, writers)
    if format_of(path) is None:
        return Places(path, read_points(path, problem.dim))
    image, rim = _image_and_rim(path, problem)
    image_files.require_room(image, column_count)
    return Places(
        path, _Rim(image, rim), {image_files.name_like(image): partial(image_files.write_like, image, rim)}
    )


def _image_and_rim(path: Path, problem: Problem) -> tuple[Image, Array]:
    """In the problem's own image, the object is the one that its keys choose. Any other must be a mask."""
    if problem.image and path.exists() and path.samefile(problem.image.path):
        image = as_stored(problem.image.path, problem.channel, problem.frame)
        cleaning = Cleaning(bool(problem.fill), problem.keep or "all")
        mask = cleaning.of_mask(object_of(image, problem.label, problem.level))
    else:
        image = as_stored(path)
        if image.dim != problem.dim:
            raise PhaseFieldError(f"{path} is {image.dim}D, and the problem is {problem.dim}D")
        try:
            mask = object_of(image, None, None)
        except PhaseFieldError:
            raise PhaseFieldError(
                f"{path} is no mask of two values; --at takes such a mask, or the problem's own image"
            ) from None
    return image, rim_of(mask, is_open=problem.is_open)


def _write_vtu(mesh: Mesh, path: Path, columns: Columns) -> None:
    from pf_firedrake.io.vtu import write_vtu

    write_vtu(path, mesh.vertices, mesh.triangles, columns)


def _write_gifti(surface_path: Path, path: Path, columns: Columns) -> None:
    nibabel, gifti = library("nibabel"), library("nibabel.gifti")
    # Connectome Workbench lays values only on a surface that names the same structure.
    surface, key = nibabel.load(surface_path), "AnatomicalStructurePrimary"
    structure = [(key, each.meta[key]) for each in (surface, *surface.darrays) if key in each.meta]
    arrays = [gifti.GiftiDataArray(np.float32(each), meta={"Name": name}) for name, each in columns.items()]
    nibabel.save(gifti.GiftiImage(darrays=arrays, meta=gifti.GiftiMetaData(structure)), path)


def _write_overlay(path: Path, columns: Columns) -> None:
    nibabel, values = library("nibabel"), np.column_stack(list(columns.values())).astype(np.float32)
    values = values[:, None, None] if len(columns) > 1 else values[:, None]
    nibabel.save(nibabel.MGHImage(values, np.eye(4)), path)
