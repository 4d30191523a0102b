"""What OME's or ImageJ's header says about a TIFF's voxels, values and channels.

The resolution in any other TIFF is ignored, since it is usually meant for a printer.
"""

from math import nan
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from pf_firedrake.readers.space import in_first_unit, unit_named
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# ImageJ numbers its calibration functions. The first four are the polynomials of degree 1 to 4.
_POLYNOMIALS, _NO_FUNCTION = range(4), 20


class Grid(NamedTuple):
    """The voxels' steps and the first voxel's position along x, y and z, all in the unit of x.

    A step that is missing, or is in an unknown unit, is NaN.
    """

    steps: list[float]
    origin: list[float]
    unit: str | None


def voxel_grid(file: Any, rows: int) -> Grid | None:
    """None if the header of this `tifffile.TiffFile` gives no lengths."""
    if (pixels := _ome_pixels(file)) is not None and "PhysicalSizeX" in pixels.attrib:
        units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ"]
        steps = [abs(float(pixels.get(f"PhysicalSize{axis}", nan))) for axis in "XYZ"]
        return Grid(in_first_unit(steps, units), [0, 0, 0], unit_named(units[0]))
    return _imagej_grid(file.imagej_metadata, file.pages.first, rows) if file.is_imagej else None


def _imagej_grid(header: dict[str, Any], page: Any, rows: int) -> Grid | None:
    units = [str(header.get(key, header.get("unit", "pixel"))) for key in ("unit", "yunit", "zunit")]
    steps = [1 / count if count else nan for count in page.resolution]
    if page.resolutionunit == 3 and units[0] == "um":
        # ImageJ takes such a resolution to be in pixels to the centimetre.
        steps = [1e4 * step for step in steps]
    is_in_pixels = steps == [1, 1] and units[0].lower() in ("", "pixel", "pixels")
    # ImageJ leaves out a spacing of 1, but so does a program that never knew the spacing.
    steps = in_first_unit([*steps, abs(header.get("spacing", 1 if is_in_pixels else nan))], units)
    # The origin is given as the voxel that lies there.
    voxel = [float(header.get(f"{axis}origin", 0)) for axis in "xyz"]
    if header.get("inverty") is True:
        steps[1], voxel[1] = -steps[1], voxel[1] or rows - 1
    if is_in_pixels and steps == [1, 1, 1] and not any(voxel):
        return None
    return Grid(steps, [0 - step * n for step, n in zip(steps, voxel, strict=True)], unit_named(units[0]))


def calibrated_values(values: Array, header: dict[str, Any], name: object) -> Array:
    """The values that ImageJ shows for the stored ones. It calibrates only whole numbers with a unit."""
    function = header.get("cf", _NO_FUNCTION)
    if function == _NO_FUNCTION or "vunit" not in header or values.dtype.kind not in "iu":
        return values
    if function not in _POLYNOMIALS:
        raise PhaseFieldError(
            f"{name} has an ImageJ calibration of its values that is no polynomial; "
            "apply it with Image > Type > 32-bit, and save the image again"
        )
    # ImageJ holds signed 16-bit numbers with 32768 added, and its function applies to those.
    held = values.astype(float) + 32768 * (values.dtype.str[1:] == "i2")
    shown = np.polynomial.polynomial.polyval(held, [float(header[f"c{n}"]) for n in range(function + 2)])
    return np.asarray(np.maximum(shown, 0) if header.get("zeroclip") is True else shown, np.float32)


def channel_names(file: Any) -> list[str]:
    """OME's names of the channels, or ImageJ's labels of their first planes."""
    if (pixels := _ome_pixels(file)) is not None:
        return [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]
    header = file.imagej_metadata or {}
    labels = header.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    return [str(label).partition("\n")[0] for label in labels[: header.get("channels", 1)]]


def _ome_pixels(file: Any) -> ElementTree.Element | None:
    return ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels") if file.is_ome else None
