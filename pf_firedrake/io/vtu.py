"""Surfaces and curves for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import meshio
import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.files import written_whole

# Beyond this, compressing takes longer than solving.
_MOST_FACETS_COMPRESSED = 1_000_000


def write_vtu(
    path: str | Path,
    points: Array,
    facets: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array] | None = None,
) -> None:
    dim = points.shape[1]
    mesh = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 3 - dim)]),
        [("triangle" if dim == 3 else "line", facets.astype(np.int32))],
        point_data=dict(point_data),
        cell_data={name: [values] for name, values in (cell_data or {}).items()},
    )
    with written_whole(path) as draft:
        meshio.vtu.write(draft, mesh, compression="zlib" if len(facets) <= _MOST_FACETS_COMPRESSED else None)
