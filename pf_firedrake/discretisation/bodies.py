"""The bodies that a surface encloses, and which of its components bounds which."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.meshing.components import component_labels
from pf_firedrake.support.arrays import Array, dot, tangent_bases

# Rays go this way, which is parallel to no face or edge of a lattice or of a regular mesh.
_RAY = np.array([0.8017837, 0.4952917, 0.3344211])
# The least degree of the rule for the areas and the volumes, whatever that of the elements.
_RULE_DEGREE = 8


@dataclass(frozen=True, eq=False)
class Bodies:
    """A *component* is a connected piece of the surface, and a *body* a connected piece of its inside.

    So a cavity's wall belongs to the body around it, and an island in the cavity is another body. An open
    surface has no inside: each of its components counts as a body, whose volume is NaN.

    The arrays by node are this rank's, ghosts included. The others are the same on all ranks.
    """

    component_of_nodes: Array
    body_of_components: Array
    # For each component: its area, whether it is the wall of a cavity, and one of its points.
    areas: Array
    is_cavity: Array
    marks: Array
    # For each body.
    volumes: Array

    @property
    def count(self) -> int:
        return len(self.volumes)

    @property
    def body_of_nodes(self) -> Array:
        return np.asarray(self.body_of_components[self.component_of_nodes])

    @classmethod
    def of(cls, space: Discretisation, marks: Array | None = None) -> Self:
        """All ranks call it together.

        The components are numbered in the order in which the `marks`, which are points of Γ, first meet them.
        By default those are the surface's own samples, so the numbers depend neither on the cells nor on the
        ranks. The bodies are in the order of their outer walls.
        """
        labels, count = _components(space)
        points = space.surface.samples if marks is None else marks
        firsts = np.full(count, len(points))
        np.minimum.at(firsts, _labels_at(space, labels, points), np.arange(len(points)))
        of_cells = labels[space.nodes.of_cells[:, 0]]
        areas, enclosed, centres, own_marks = _measures(space, of_cells, count)
        order = np.lexsort((centres @ _RAY[: space.surface.dim], firsts))
        numbers = np.argsort(order)
        labels, areas, enclosed, own_marks = numbers[labels], areas[order], enclosed[order], own_marks[order]
        if space.surface.boundary is not None:
            return cls(labels, np.arange(count), areas, np.zeros(count, bool), own_marks, areas * np.nan)
        encloses = _nesting(space, numbers[of_cells], count)
        depths = encloses.sum(axis=0)
        is_cavity = depths % 2 == 1
        parents = (encloses & (depths[:, None] == depths - 1)).argmax(axis=0)
        bodies = (np.cumsum(~is_cavity) - 1)[np.where(is_cavity, parents, np.arange(count))]
        volumes = np.bincount(bodies, np.where(is_cavity, -enclosed, enclosed))
        return cls(labels, bodies, areas, is_cavity, own_marks, volumes)

    def at(self, space: Discretisation, points: Array) -> Array:
        """The body at each of these points of Γ, which are the same on all ranks."""
        return _labels_at(space, self.body_of_nodes, points)


def _labels_at(space: Discretisation, labels: Array, points: Array) -> Array:
    comm = space.comm
    found = space.trace.probe([labels.astype(float)], np.array_split(points, comm.size)[comm.rank])[0][0]
    return np.rint(np.concatenate(comm.allgather(found))).astype(int)


def _components(space: Discretisation) -> tuple[Array, int]:
    """Cells at a band's edge may hang together with no others. They join the component of their feet."""
    labels, count = component_labels(space.nodes)
    holders = labels[space.nodes.of_cells[space.trace.facets[1], 0]]
    is_real = space.comm.allreduce(np.bincount(holders, minlength=count)) > 0
    if not is_real.all():
        strays = ~is_real[labels]
        labels[strays] = np.rint(space.trace.probe([labels.astype(float)], space.feet[strays])[0][0])
    return (np.cumsum(is_real) - 1)[labels], int(is_real.sum())


def _measures(space: Discretisation, of_cells: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """For each component: its area, the volume within it by Gauss's theorem, its centroid, and a point."""
    dim, origin = space.surface.dim, space.surface.samples.mean(axis=0)
    sums, marks = np.zeros((2 + dim, count)), np.full((count, dim), np.nan)
    for rule in space.trace.rules(max(_RULE_DEGREE - 2 * space.degree - 2, 0)):
        labels, offsets = of_cells[rule.cells], rule.points - origin
        integrands = 1, dot(offsets, rule.normals) / dim, *offsets.T
        sums += [np.bincount(labels, rule.weights * each, count) for each in integrands]
        marks[labels] = rule.points
    sums = space.comm.allreduce(sums)
    return sums[0], np.abs(sums[1]), (sums[2:] / sums[0]).T, _first_known(space, marks)


def _first_known(space: Discretisation, rows: Array) -> Array:
    """Each row as the first rank has it on which it is not NaN."""
    every = np.array(space.comm.allgather(rows))
    return np.asarray(every[np.isfinite(every[..., 0]).argmax(axis=0), np.arange(len(rows))])


def _nesting(space: Discretisation, of_cells: Array, count: int) -> Array:
    """Entry (i, j) says whether component i encloses j: a ray from j crosses it an odd number of times."""
    if count == 1:
        return np.zeros((1, 1), bool)
    corners, cells = space.trace.facets
    dim, labels = corners.shape[2], of_cells[cells]
    ray = _RAY[:dim] / np.linalg.norm(_RAY[:dim])
    # The last coordinate runs along the ray.
    corners = corners @ np.vstack([tangent_bases(ray[None])[0], ray]).T
    starts = np.full((count, dim), np.nan)
    starts[labels] = corners.mean(axis=1)
    lows, highs = corners.min(axis=1)[:, :-1], corners.max(axis=1)[:, :-1]
    crossings = np.zeros((count, count), int)
    for inner, start in enumerate(_first_known(space, starts)):
        rows = np.flatnonzero(((lows <= start[:-1]) & (start[:-1] <= highs)).all(axis=1) & (labels != inner))
        around = corners[rows] - start
        # The barycentric coordinates of the point where the ray's line meets each facet, up to a factor.
        hats = np.column_stack(
            [(-1) ** i * np.linalg.det(np.delete(around[..., :-1], i, axis=1)) for i in range(dim)]
        )
        hats *= np.sign(hats.sum(axis=1, keepdims=True))
        is_hit = (hats > 0).all(axis=1) & (dot(hats, around[..., -1]) > 0)
        crossings[:, inner] = np.bincount(labels[rows[is_hit]], minlength=count)
    return np.asarray(space.comm.allreduce(crossings) % 2 == 1)
