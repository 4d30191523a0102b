"""Saves values at the nodes so that any number of ranks can take them up again on the same cells."""

from typing import Any

import numpy as np

from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively, gathered
from pf_firedrake.support.point_tree import point_tree

# A node is found again within this share of the largest coordinate.
_ROUNDING = 1e-11


def node_record(space: Any) -> Tree:
    """On rank 0: what identifies each row, when values at the owned nodes are `gathered`.

    The `space` is anything with `nodes`. All ranks call each function together.
    """
    nodes: Nodes = space.nodes
    if not isinstance(space, SharpElements):
        return {"points": gathered(nodes.comm, nodes.points[: nodes.owned])}
    # Positions would not tell apart the nodes of parts that touch, so each triangle lists its own.
    order = np.argsort(gathered(nodes.comm, space.mine))
    return {"of_triangles": gathered(nodes.comm, nodes.halo.numbers[nodes.of_cells])[order]}


def recorded_rows(space: Any, record: Tree) -> Array:
    """The row of each node that this rank owns."""
    nodes: Nodes = space.nodes
    rows = np.empty(nodes.count, int)
    if isinstance(space, SharpElements):
        rows[nodes.of_cells] = record["of_triangles"][space.mine]
        return rows[: nodes.owned]
    points = record["points"]
    gaps, rows = point_tree(points).query(nodes.points[: nodes.owned])
    with collectively(nodes.comm):
        if len(points) != nodes.total or gaps.max(initial=0) > _ROUNDING * np.abs(points).max():
            raise PhaseFieldError(
                "cannot resume: the cells of the checkpoint could not be built again. Resume with the "
                "version of pf-firedrake that wrote it, or start afresh"
            )
    return np.asarray(rows)
