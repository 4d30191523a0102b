"""Decides whether a problem is solved on a mesh's own triangles, or on a band around a smooth fit to them."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.repair import is_flat, repaired
from pf_firedrake.surfaces.triangles.soundness import find_flaw


class Choice(NamedTuple):
    """The surface to solve on, which is a `Polyhedron` for the sharp scheme. For a mesh, also why."""

    surface: Surface
    reason: str | None = None


def choose(surface: Surface, scheme: str | None, has_spacing: bool) -> Choice:
    """With no `scheme`, a sound mesh gets the sharp one, unless a setting asks for a band."""
    if surface.is_polyhedron:
        return Choice(surface if scheme in (None, SHARP) else surface.smooth)
    if (request := surface.mesh_request) is None:
        if scheme == SHARP:
            raise PhaseFieldError(
                "the sharp scheme solves on a mesh's own triangles, and this surface has none; "
                "give a mesh, or leave out the scheme"
            )
        return Choice(surface)
    for applies, reason in (
        (request.smoothing is not None, "a smoothing was given"),
        (request.is_cut, "the box cuts the mesh"),
    ):
        if applies and scheme == SHARP:
            raise PhaseFieldError(
                f"the sharp scheme takes the whole mesh as it is, but {reason}; change one or the other"
            )
        if applies:
            return Choice(surface, reason)
    if scheme not in (None, SHARP):
        return Choice(surface, f"the {scheme} scheme was asked for")
    if scheme is None and has_spacing:
        return Choice(surface, "a spacing was given")
    return _by_soundness(surface, is_asked=scheme == SHARP)


def with_inside(choice: Choice, scheme: str | None, has_bulk: bool) -> Choice:
    """A bulk species needs a smooth surface. `scheme` is the one that was asked for."""
    if has_bulk and scheme is None and choice.surface.is_polyhedron and choice.surface.boundary is None:
        return Choice(choice.surface.smooth, "a bulk species needs a smooth surface")
    return choice


def _by_soundness(surface: Surface, is_asked: bool) -> Choice:
    assert surface.mesh is not None and surface.mesh_request is not None
    mesh, holes, pinches, flaps = repaired(surface.mesh, wants_rim=surface.is_open)
    if not len(mesh):
        raise PhaseFieldError(f"all the triangles of {surface.mesh.name} have no area")
    flaw = find_flaw(mesh)
    if flaw and not (is_asked or flaw.is_slight) and flaw.can_be_fitted:
        return Choice(surface, f"the mesh {flaw.words}")
    if flaw and np.any(is_flat(mesh)):
        raise PhaseFieldError(
            f"{surface.mesh.name} has triangles with no area that cannot be taken out; mend it"
        )
    if flaw and not (is_asked or flaw.is_slight):
        raise PhaseFieldError(
            f"{surface.mesh.name} {flaw.words}, and as an open sheet it has no smooth fit. Mend it, or "
            "choose the sharp scheme to solve on the triangles as they are joined"
        )
    warnings = [
        holes and f"{_counted(holes, 'small hole')} in the mesh {'were' if holes > 1 else 'was'} closed",
        flaps
        and f"the mesh has {_counted(flaps, 'stray triangle')} hanging by one edge, which the solve left out",
        pinches and f"the mesh touches itself at {_counted(pinches, 'point')}, through which nothing flows",
        flaw and f"the mesh {flaw.words}, and was solved on as its triangles are joined",
    ]
    polyhedron = Polyhedron(
        mesh,
        surface.mesh_request.box,
        surface.parameters,
        holes_closed=holes,
        warning="; and ".join(each for each in warnings if isinstance(each, str)) or None,
        origin=surface,
    )
    kind = "an open sheet" if polyhedron.boundary else "nearly sound" if flaw else "sound"
    return Choice(polyhedron, "the sharp scheme was asked for" if is_asked else f"the mesh is {kind}")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count > 1)}"
