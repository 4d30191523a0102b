"""A surface from the problem file's keys for it, when Python gives those as keywords."""

from collections.abc import Mapping, Sequence
from typing import Any

from pf_firedrake.expressions.formula.moving import level_set_formula
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters, checked_parameters
from pf_firedrake.io.problem_keys import Entries, check_names, check_surface_keys
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface

_OF_IMAGE = ("label", "level", "channel", "frame", "fill", "keep", "voxel_size")
_KEYS = ("level_set", "image", "mesh", "box", "smoothing", *_OF_IMAGE)


def surface_from_keys(
    surface: Surface | None,
    keys: Mapping[str, Any],
    parameters: Parameters | None,
    fields: Fields | None,
    is_open: bool,
    other_keys: Sequence[str],
) -> Surface:
    """The `surface` itself if there is one. A misspelt key may be meant for one of the `other_keys`."""
    keys = {key: value for key, value in keys.items() if value is not None}
    if surface is not None and not isinstance(surface, Surface):
        raise PhaseFieldError(f"expected a Surface, not a {type(surface).__name__}")
    entries = Entries(keys, "evolve", {})
    check_names(entries, (*_KEYS, *other_keys))
    if surface is not None:
        if keys:
            raise PhaseFieldError(
                f"{next(iter(keys))} describes a surface, and one is given; keep one of them"
            )
        return surface
    check_surface_keys(entries)
    shared: dict[str, Any] = {"parameters": parameters, "open": is_open}
    if "image" in keys:
        return Surface.from_image(**keys, **shared)
    if "mesh" in keys:
        return Surface.from_mesh(**keys, **shared)
    if isinstance(keys["level_set"], str) and isinstance(fields, Mapping):
        # A Surface knows no fields. Their names are the same in 2D and in 3D.
        keys["level_set"] = level_set_formula(
            keys["level_set"], 3, checked_parameters(parameters), fields
        ).written_out
    return Surface(**keys, **shared)
