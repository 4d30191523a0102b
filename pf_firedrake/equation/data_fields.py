"""Lays data from images and meshes over a surface, and makes the user's `fields` ready for formulas."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.expressions.fields import DataField
from pf_firedrake.expressions.named_fields import Fields, require_formulas, require_names
from pf_firedrake.expressions.parameters import constant
from pf_firedrake.expressions.spline import ImageField
from pf_firedrake.expressions.tensor_field import as_field
from pf_firedrake.expressions.vertex_field import VertexField
from pf_firedrake.readers.data_keys import IMAGE_KEYS, is_of_image
from pf_firedrake.readers.images import Image, as_stored, with_voxel_size
from pf_firedrake.readers.meshes import as_mesh
from pf_firedrake.readers.objects import Cleaning, mask_of
from pf_firedrake.readers.space import Space
from pf_firedrake.readers.vertex_values import vertex_values
from pf_firedrake.support.arrays import place
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.surfaces.surface import Surface

# A mesh that carries data may be this share of the surface's size away from it.
_FARTHEST_MESH = 0.1


def fields_on(
    surface: Surface, given: Fields | None, parameters: Mapping[str, float], checks_formulas: bool = True
) -> dict[str, Any]:
    """Each of the user's fields as the text of a formula, or as a `Field`.

    A system in time checks the formulas itself, since they may use t and its species.
    """
    fields: dict[str, Any] = {}
    with blamed_on("fields: "):
        require_names({} if given is None else given, parameters)
        for name, value in (given or {}).items():
            if isinstance(value, str | Real):
                fields[name] = value if isinstance(value, str) else repr(constant(value))
            else:
                fields[name] = as_field(with_data(surface, value, name), name, surface.box, parameters)
        if checks_formulas:
            require_formulas(fields, surface.dim, parameters)
    return fields


def with_data(surface: Surface, given: Any, name: str) -> Any:
    """Turn a mapping such as `{"image": ...}` into a field, and pass anything else through."""
    if not isinstance(given, Mapping):
        return given
    with blamed_on(f"{name}: "):
        return _from_image(surface, given) if is_of_image(given) else _from_vertices(surface, given)


def own_image(surface: Surface) -> Image | None:
    """The image that the surface was fitted to. Its values are not kept."""
    return surface.fitted.image if surface.fitted else None


def space_of(surface: Surface) -> Space:
    """What the problem's coordinates mean. They are always those of the surface's own file."""
    origin = own_image(surface) or surface.mesh
    return origin.space if origin else Space()


def _from_image(surface: Surface, given: Mapping[str, Any]) -> DataField:
    file, channel, frame, voxel_size, smoothing, label, level, fill, keep = map(given.get, IMAGE_KEYS)
    if file is None:
        if not (own := own_image(surface)) or not own.path:
            raise PhaseFieldError("give the `image`, since the surface does not come from an image's file")
        file, frame = own.path, own.frame if frame is None else frame
    for key, value in ("smoothing", smoothing), ("label", label), ("level", level):
        if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
            raise PhaseFieldError(f"{key} is one number, and not {reprlib.repr(value)}")
    if smoothing is not None and smoothing < 0:
        raise PhaseFieldError(f"smoothing must be a positive length, not {smoothing:g}")
    if label is not None and level is not None:
        raise PhaseFieldError("give a label or a level, and not both")
    image, cleaning = as_stored(file, channel, frame), Cleaning(fill or False, keep or "all")
    if label is not None or level is not None or cleaning:
        mask = mask_of(image, label) if level is None else image.values > level
        image = replace(image, values=cleaning.of_mask(mask))
    return ImageField(laid_over(surface, image, voxel_size), surface.samples, smoothing or 0)


def laid_over(surface: Surface, image: Image, voxel_size: Any = None) -> Image:
    """The image in the surface's coordinates."""
    own, space = own_image(surface), space_of(surface)
    if own and voxel_size is None and image.dim == own.dim:
        if _shares_voxels(image, own):
            return replace(image, axes=own.axes, origin=own.origin, space=space)
        if not image.is_placed:
            raise PhaseFieldError(
                f"{image.name} has another shape than the surface's image; give its voxel_size"
            )
    image = with_voxel_size(image, voxel_size)
    matrix, shift = image.space.map_to(space, image.dim)
    if image.unit and space.unit and image.unit != space.unit:
        image = replace(image, name=f"{image.name} (taken from {image.unit} to {space.unit})")
    return replace(image, axes=matrix @ image.axes, origin=matrix @ image.origin + shift, space=space)


def _shares_voxels(image: Image, own: Image) -> bool:
    """Whether an image has the shape of the surface's own, and says nothing that puts it elsewhere."""
    if image.values.shape != own.values.shape:
        return False
    if not image.is_placed:
        return True
    if own.stated_axes is not None:
        # If the user corrected the voxel size of one, that holds for another with the same header.
        return bool(
            np.allclose(image.axes, own.stated_axes, 1e-6, 0) and np.allclose(image.origin, own.origin)
        )
    # A file with no orientation says nothing about where it lies in one that has.
    scale = image.space.map_to(Space(own.unit), image.dim)[0][0, 0]
    differ = (image.space.to_ras is None) != (own.space.to_ras is None)
    unoriented = image if image.space.to_ras is None else own
    return differ and not unoriented.origin.any() and np.allclose(scale * image.steps, own.steps, 1e-4, 0)


def _from_vertices(surface: Surface, given: Mapping[str, Any]) -> DataField:
    if surface.dim != 3:
        raise PhaseFieldError("values at a mesh's vertices need a problem in 3D")
    mesh = surface.mesh if given.get("mesh") is None else as_mesh(given["mesh"])
    if mesh is None:
        raise PhaseFieldError("give the `mesh` of these values, since the surface does not come from one")
    matrix, shift = mesh.space.map_to(space_of(surface), 3)
    values = vertex_values(mesh, given.get("values"), given.get("array"))
    if len(bad := np.intersect1d(np.flatnonzero(~np.isfinite(values)), mesh.triangles)):
        raise PhaseFieldError(f"the value at vertex {bad[0]} is missing, NaN or infinite; fill it in")
    field = VertexField(mesh.vertices @ matrix.T + shift, mesh.triangles, values)
    if (
        mesh is not surface.mesh
        and (distances := field.distances(surface.samples)).max() > _FARTHEST_MESH * surface.size
    ):
        raise PhaseFieldError(
            f"{mesh.name} does not cover the surface near {place(surface.samples[distances.argmax()])}"
        )
    return field
