"""`--at`, for every command that has it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pf_firedrake.io.places import Located, Places
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import joined_warnings
from pf_firedrake.support.parallel import collectively

if TYPE_CHECKING:
    from pf_firedrake.discretisation.interface import Discretisation


def write_at(
    folder: Path, places: Places, located: Located, space: "Discretisation", functions: Mapping[str, Array]
) -> None:
    """Write functions, which are given at the nodes, at the places. All ranks call it together."""
    rows = np.flatnonzero(np.isfinite(located.feet).all(axis=1) & (space.comm.rank == 0))
    found = space.trace.probe(list(functions.values()), located.feet[rows])[0]
    with collectively(space.comm):
        if space.comm.rank == 0:
            columns = np.full((len(functions), len(located.feet)), np.nan)
            columns[:, rows] = found
            places.write(folder, located, dict(zip(functions, columns, strict=True)))


def with_warning(summary: dict[str, Any], located: Located | None) -> dict[str, Any]:
    if located is None or located.warning is None:
        return summary
    return summary | {"warning": joined_warnings(summary.get("warning"), located.warning)}
