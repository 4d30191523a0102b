"""Finds the species and the place at which a run goes wrong."""

import numpy as np

from pf_firedrake.evolution.sites import Sites
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError


class Undefined(PhaseFieldError):
    """A formula is NaN or infinite. That may only mean that a step was too long."""


def largest_entry(sites: Sites, sizes: Array) -> tuple[int, str]:
    """For an array that is laid out like a state: the species of its largest entry, and its place."""
    found = []
    if len(sizes):
        entry = int(np.nan_to_num(sizes, nan=np.inf).argmax())
        found = [
            (float(np.nan_to_num(sizes[entry], nan=np.inf)), int(sites.species[entry]), _where(sites, entry))
        ]
    _, species, where = max(
        (each for part in sites.comm.allgather(found) for each in part), key=lambda x: x[0]
    )
    return species, where


def require_finite(sites: Sites, values: Array, what: str, t: float) -> Array:
    """`values` are laid out like a state, and `what` is the key of their formulas."""
    if sites.comm.allreduce(int(not np.isfinite(values).all())):
        species, where = largest_entry(sites, 1.0 * ~np.isfinite(values))
        raise Undefined(
            f"the {what} of {sites.model.names[species]} is undefined or infinite at t = {t:.6g}, {where}"
        )
    return values


def require_defined(sites: Sites, values: Array, points: Array, what: str, t: float) -> None:
    """For `values` with the axes (formula, point)."""
    bad = ~np.isfinite(values).all(axis=0)
    if found := [each for part in sites.comm.allgather(points[bad][:1]) for each in part]:
        where = place(found[0].round(12), sites.model.surface.size / 1e3)
        raise Undefined(f"{what} is undefined or infinite at t = {t:.6g}, near {where}")


def _where(sites: Sites, entry: int) -> str:
    nodal = len(sites.on_surface) * sites.owned
    if entry < nodal:
        return f"near {place(sites.feet[entry % sites.owned].round(12), sites.model.surface.size / 1e3)}"
    if (inner := entry - nodal - len(sites.in_pools) * sites.bodies.count) >= 0:
        point = sites.interior.sites[inner % sites.interior.owned]
        return f"near {place(point, sites.model.surface.size / 1e3)}"
    mark = sites.bodies.marks[
        (sites.bodies.body_of_components == (entry - nodal) % sites.bodies.count).argmax()
    ]
    return "in its pool" if sites.bodies.count == 1 else f"in the pool of the body at {place(mark)}"
