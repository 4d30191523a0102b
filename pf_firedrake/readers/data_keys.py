"""The keys with which a user describes data from a file, in a problem file and in Python alike."""

import difflib
from collections.abc import Mapping
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError

IMAGE_KEYS = ("image", "channel", "frame", "voxel_size", "smoothing", "label", "level", "fill", "keep")
VERTEX_KEYS = ("values", "mesh", "array")


def is_of_image(given: Mapping[Any, Any]) -> bool:
    """Whether the keys describe an image. Otherwise they describe values at vertices, or are refused."""
    for key in given:
        if key not in (known := IMAGE_KEYS + VERTEX_KEYS):
            advice = [
                f"did you mean {near!r}?"
                for near in difflib.get_close_matches(str(key)[:40].lower(), known, 1)
            ]
            advice.append("write {image: FILE}, or {values: FILE} for a mesh's vertices")
            raise PhaseFieldError(f"unknown key {str(key)[:40]!r}; {advice[0]}")
    of_image, of_vertices = ([key for key in given if key in keys] for keys in (IMAGE_KEYS, VERTEX_KEYS))
    if of_image and of_vertices:
        raise PhaseFieldError(
            f"{of_image[0]} belongs with an image, and {of_vertices[0]} with a mesh; keep one"
        )
    if not (of_vertices or {"image", "channel", "frame"} & set(given)):
        raise PhaseFieldError("write {image: FILE}, or {values: FILE} for a mesh's vertices")
    return bool(of_image)
