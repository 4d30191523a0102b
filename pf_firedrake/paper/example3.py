"""Example 3: the solution on the zero level of I_h φ, for Figure 1."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.internals.numbering import vertices_and_cells
from pf_firedrake.io.vtu import write_vtu
from pf_firedrake.paper.band import PaperBand
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surfaces import example3_source
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.parallel import collectively, gathered
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import closest_points
from pf_firedrake.surfaces.zero_level import facet_measures, genus, merge, zero_level

# The range of u is wanted, and no small error.
_RTOL = 1e-9


def job(spec: dict[str, Any], surface_path: str) -> dict[str, Any]:
    case = PaperCase(**{key: value for key, value in spec.items() if key != "reactions"})
    return example3(case, spec["reactions"], Path(surface_path))


def example3(case: PaperCase, reactions: Sequence[float], surface_path: Path) -> dict[str, Any]:
    """Its band has holes, which is recorded as a warning and not refused."""
    band = PaperBand(case)
    level_set, comm = band.surface.level_set, band.comm
    with phase("project"), collectively(comm):
        projected = closest_points(level_set, band.nodes, case.h)
        slopes = norm(level_set.gradients(projected))
    source = band.interpolate(example3_source(projected))
    solutions, iterations = zip(*band.solve(source, ["exact"], reactions, _RTOL), strict=True)

    with phase("extract surface"):
        nodal = np.column_stack([solution.dat.data_ro_with_halos for solution in solutions])
        triangles, in_band, columns = _zero_level(band, nodal)
    record: dict[str, Any] = {
        "cells": band.cells,
        "dofs": band.dofs,
        "cut_cells": band.cut_cells,
        "missed_cut_cells": band.missed_cut_cells,
        "gradient_min": min(comm.allgather(float(slopes.min(initial=np.inf)))),
        "gradient_max": max(comm.allgather(float(slopes.max(initial=0)))),
        "warnings": [band.holes()] if band.missed_cut_cells else [],
    }
    with phase("write surface"), collectively(comm):
        if comm.rank == 0:
            points, values = columns[:, :3], columns[:, 3:]
            _fill_holes(points, values)
            record["area"] = float(facet_measures(points, triangles).sum())
            record["genus"] = genus(points, triangles)
            record["solutions"] = [
                {"a0": a0, "u_min": float(u.min()), "u_max": float(u.max()), "iterations": count}
                for a0, u, count in zip(reactions, values.T, iterations, strict=True)
            ]
            named = {f"u_a0_{a0:g}": u.astype(np.float32) for a0, u in zip(reactions, values.T, strict=True)}
            write_vtu(surface_path, points, triangles, named, {"in_band": in_band})
    return record


def _zero_level(band: PaperBand, nodal: Array) -> tuple[Array, Array, Array]:
    """On rank 0: triangles, which of them the band holds, and each point's position and values."""
    vertices, cells = vertices_and_cells(band.mesh)
    missed = band.missed
    undefined = np.full((len(missed.vertices), nodal.shape[1]), np.nan)
    keys: list[Array] = []
    facets, columns = [], []
    owned = cells[: band.mesh.cell_set.size]
    for x, simplices, values in (vertices, owned, nodal), (missed.vertices, missed.cells, undefined):
        level = zero_level(x, simplices, band.surface.level_set.values(x))
        facets.append(level.facets + sum(map(len, keys)))
        keys.append(band.lattice.vertex_keys(x)[level.edges])
        columns.append(level.interpolate(np.column_stack([x, values])))
    in_band = gathered(band.comm, np.repeat(np.array([1, 0], np.uint8), [len(part) for part in facets]))
    triangles, merged = merge(
        band.comm, np.concatenate(keys), np.concatenate(facets), np.concatenate(columns)
    )
    return triangles, in_band, merged


def _fill_holes(points: Array, values: Array) -> None:
    """Give points outside the band the nearest value in it, which leaves the range as it is."""
    outside = np.isnan(values[:, 0])
    if outside.any():
        tree = point_tree(points[~outside], built_fast=True)
        values[outside] = values[~outside][tree.query(points[outside])[1]]
