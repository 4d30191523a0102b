"""Finds the cubes near the surface by spreading from seeds, each rank in its own part of the lattice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_firedrake.meshing.lattice import CellTest, Lattice, Simplices
from pf_firedrake.meshing.octree import Octree
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, Exchange, balanced, collectively


@dataclass(frozen=True)
class Partition:
    """One rank's cubes, and which of their cells belong to the band."""

    lattice: Lattice | Octree
    cubes: Array
    chosen: Array

    def band_cells(self) -> Simplices:
        """This rank's cells of the band."""
        return self.lattice.cells(self.cubes, self.chosen)


def partition_band(
    lattice: Lattice | Octree,
    cubes: Array,
    in_band: CellTest,
    comm: Comm,
    is_inside: Callable[[Array], Array] | None = None,
) -> Partition:
    """Select the band's cells from each rank's cubes, and leave all ranks with equally many.

    `is_inside` says which cubes lie in the band so surely that their cells need no test.
    """
    cubes = balanced(comm, np.ones(len(cubes), int)).send(cubes)
    chosen = np.ones((len(cubes), lattice.cells_per_cube), bool)
    with collectively(comm):
        tested = slice(None) if is_inside is None else ~is_inside(cubes)
        chosen[tested] = lattice.select(cubes[tested], in_band)
    exchange = balanced(comm, chosen.sum(axis=1))
    return Partition(lattice, exchange.send(cubes), exchange.send(chosen))


def cubes_near(lattice: Lattice, seeds: Array, is_near: Callable[[Array], Array], comm: Comm) -> Array:
    """This rank's share of the cubes whose centres pass the test, in Z-order.

    They are found by a breadth-first search from the `seeds`, which are points of the surface that all ranks
    hold.
    """
    front = lattice.cubes_at(seeds)
    seed_keys = np.unique(morton.keys(front))
    borders = seed_keys[len(seed_keys) * np.arange(1, comm.size) // comm.size]
    front = front[comm.rank :: comm.size]
    steps = np.vstack([np.eye(lattice.dim, dtype=int), -np.eye(lattice.dim, dtype=int)])
    # In a breadth-first search, a layer's neighbours lie in that layer, the one before or the one after. So
    # the last two layers are enough to recognise a cube that was already visited.
    recent = [np.empty(0, np.int64)] * 2
    found = []
    while comm.allreduce(len(front)):
        front = Exchange(comm, np.searchsorted(borders, morton.keys(front), side="right")).send(front)
        keys, first = np.unique(morton.keys(front), return_index=True)
        new = ~np.isin(keys, np.concatenate(recent), assume_unique=True)
        keys, front = keys[new], front[first[new]]
        with collectively(comm):
            near = is_near(lattice.centres(front))
        recent = [recent[1], keys[near]]
        found.append(front[near])
        front = (front[near, None] + steps).reshape(-1, lattice.dim)
    cubes = np.concatenate(found)
    return cubes[np.argsort(morton.keys(cubes))]
