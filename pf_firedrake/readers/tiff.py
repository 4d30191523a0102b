"""TIFF files, by tifffile: plain ones, ImageJ's and OME's."""

from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.selection import Selection, without_colours
from pf_firedrake.readers.tiff_calibration import calibrated_values, channel_names, voxel_grid
from pf_firedrake.readers.voxels import Image, bare_image, image_with_steps, require_shape
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


def read_tiff(path: Path, selection: Selection) -> Image:
    with library("tifffile").TiffFile(path) as file:
        series, *further_slices = _series_of(file, path)
        axes, shape = series.axes, tuple(series.shape)
        if further_slices:
            axes, shape = "I" + axes, (1 + len(further_slices), *shape)
        axes, labels = _our_axes(axes, shape, series.keyframe, selection, path), None
        # ImageJ's palette only colours the display, and it measures the stored numbers.
        has_palette = series.keyframe.photometric.name == "PALETTE" and not file.is_imagej
        of_stored = Selection(frame=selection.frame) if has_palette else selection
        index = of_stored.index(path, axes, shape, channel_names(file))
        if further_slices:
            values = np.array([each.asarray() for each in (series, *further_slices)])[index]
        else:
            values = _part(file, series, index, path)
        values = without_colours(values, axes, index)
        left = [axis for axis in axes if axis in "XYZ"]
        values = values.transpose([left.index(axis) for axis in sorted(left)])
        if has_palette:
            shown = Selection(selection.channel).taken(path, "XYS", _palette(series.keyframe)).ravel()
            values, labels = shown[values], values.squeeze() if selection.channel is None else None
        elif file.is_imagej:
            values = calibrated_values(values, file.imagej_metadata, path)
        grid = voxel_grid(file, shape[axes.index("Y")])
        image = image_with_steps(values, path, *grid) if grid else bare_image(values, path)
        return replace(image, labels=labels)


def _series_of(file: Any, path: Path) -> list[Any]:
    """The file's one image: a single series, or one for each slice. Thumbnails are left out."""
    first, *others = file.series

    def is_thumbnail(series: Any) -> bool:
        is_small_plane = len(series) == 1 and series.keyframe.imagewidth < first.keyframe.imagewidth
        return bool(series.keyframe.is_reduced or (is_small_plane and not file.is_ome))

    others = [each for each in others if not is_thumbnail(each)]
    are_slices = first.axes in ("YX", "YXS", "SYX") and all(each.shape == first.shape for each in others)
    if others and (file.is_ome or not are_slices):
        raise PhaseFieldError(
            f"{path} holds {1 + len(others)} separate images, such as stage positions or appended stacks; "
            "save one alone, or all slices as one stack"
        )
    planes = first.size // first.keyframe.size
    if file.is_ome and (lost := sum(page is None for page in first)):
        raise PhaseFieldError(
            f"{path} lacks {lost} of the {planes} planes that its header announces; "
            "if they are in other files, put those beside it"
        )
    if first.kind in ("ome", "imagej") and len(file.pages) > planes:
        held = sum(page.aspage().shape == first.keyframe.shape for page in file.pages)
        if held > planes:
            raise PhaseFieldError(
                f"{path} holds {held} planes, and its header announces only {planes}; save it again"
            )
    return [first, *others]


def _our_axes(axes: str, shape: tuple[int, ...], page: Any, selection: Selection, path: Path) -> str:
    """tifffile's letters for the axes, as those of `Selection`."""
    is_colour = page.photometric.name in ("RGB", "YCBCR") and page.samplesperpixel <= 4
    is_opacity = page.samplesperpixel == 2 and any(page.extrasamples)
    if "S" in axes and not (is_colour or is_opacity):
        axes = axes.replace("S", "C")
    # Pages that the header does not explain are slices, unless the user chooses among them.
    is_chosen = ("T" not in axes and selection.frame is not None) or (
        selection.channel is not None and not {"C", "S"} & set(axes)
    )
    spare = "Z" if "Z" not in axes and not is_chosen else "C" if "T" in axes else selection.of_unnamed()
    named = ""
    for axis, length in zip(axes, shape, strict=True):
        ours = spare if axis in "IQ" else axis
        if length == 1 and axis not in "XYS":
            ours = "1"
        elif ours in named or ours not in "XYZTCS":
            require_shape(shape, path)
            meaning = library("tifffile").TIFF.AXES_NAMES.get(axis, axis)
            raise PhaseFieldError(
                f"{path} has an axis that is not space, time or channel, but {meaning!r}; save one part alone"
            )
        named += ours
    return named


def _part(file: Any, series: Any, index: tuple[int | slice, ...], path: Path) -> Array:
    """Read only the pages that are wanted, since a film may be far larger than one of its frames."""
    shape, of_page = tuple(series.shape), tuple(series.keyframe.shape)
    if series.dataoffset is not None and series.parent is file:
        stored = np.memmap(path, series.dtype.newbyteorder(file.byteorder), "r", series.dataoffset, shape)
        return np.array(stored[index])
    count = len(shape) - len(of_page)
    if count <= 0 or shape[count:] != of_page or len(series) != prod(shape[:count]):
        return np.asarray(series.asarray()[index])
    numbers = np.arange(len(series)).reshape(shape[:count])[index[:count]]
    pages = file.asarray(key=np.ravel(numbers).tolist(), series=series).reshape(*np.shape(numbers), *of_page)
    return np.asarray(pages[(..., *index[count:])])


def _palette(page: Any) -> Array:
    """The colours from 0 to 255, as an image of two rows. A TIFF stores them from 0 to 65535."""
    colours = page.colormap.T
    return np.asarray(colours >> 8 if colours.max() > 255 else colours).reshape(2, -1, 3)
