"""The size of a TIFF's voxels, from OME's or ImageJ's header.

The resolution in any other TIFF is ignored, since it is usually meant for a printer.
"""

from math import nan
from typing import Any
from xml.etree import ElementTree

# ImageJ escapes the micro sign and the Ångström.
_METRES = {
    **dict.fromkeys(("µm", "μm", "\\u00b5m", "um", "micron", "microns", "micrometer"), 1e-6),
    **dict.fromkeys(("å", "\\u00c5", "angstrom"), 1e-10),
    **{"m": 1, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "pm": 1e-12},
}


def voxel_steps(file: Any) -> list[float] | None:
    """The voxels' lengths along x, y and z, all in the unit of x; or None if the header gives none.

    `file` is a `tifffile.TiffFile`. A single length that is missing, or is in an unknown unit, is NaN.
    """
    if file.is_ome:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        if pixels is not None and "PhysicalSizeX" in pixels.attrib:
            return _in_first_unit(
                [float(pixels.get(f"PhysicalSize{axis}", nan)) for axis in "XYZ"],
                [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ"],
            )
    if file.is_imagej:
        header = file.imagej_metadata
        # ImageJ leaves out the spacing of the slices if it is 1.
        return _in_first_unit(
            [*(1 / count for count in file.pages[0].resolution), abs(header.get("spacing", 1))],
            [str(header.get(key, header.get("unit"))) for key in ("unit", "yunit", "zunit")],
        )
    return None


def _in_first_unit(steps: list[float], units: list[str]) -> list[float]:
    metres = [_METRES.get(unit.lower(), nan) for unit in units]
    return [
        step * (1 if unit == units[0] else length / metres[0])
        for step, unit, length in zip(steps, units, metres, strict=True)
    ]
