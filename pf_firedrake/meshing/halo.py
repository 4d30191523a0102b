"""Arrays that are spread over the ranks: each has the entries that it owns, and then copies of others'."""

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, Exchange


def claims(keys: Array, comm: Comm) -> tuple[Array, Array, Array]:
    """For each key, or row of keys: the lowest rank that has it, its place there, and if others have it."""
    places = np.arange(len(keys))
    if comm.size == 1:
        return np.zeros_like(places), places, np.zeros(len(keys), bool)
    # All ranks that have a key write to the same arbiter. The prime evens out the arbiters' work.
    exchange = Exchange(comm, (keys if keys.ndim == 1 else keys[:, 0]) % 1_000_003 % comm.size)
    _, first, claim, counts = np.unique(
        exchange.send(keys), True, True, True, axis=0 if keys.ndim > 1 else None
    )
    verdicts = np.column_stack([exchange.senders[first], exchange.send(places)[first], counts])
    ranks, places, counts = exchange.answer(verdicts[claim.ravel()]).T
    return ranks, places, counts > 1


class Halo:
    """The copies, or *ghosts*, are given by their numbers. Ranks own consecutive numbers."""

    def __init__(self, comm: Comm, owned: int, ghosts: Array) -> None:
        self.comm, self.owned, self.ghosts = comm, owned, ghosts
        self.starts = np.cumsum([0, *comm.allgather(owned)])
        self._forest = None
        if comm.size > 1:
            ranks = self.owners(ghosts)
            self._forest = PETSc.SF().create(comm)
            remote = np.column_stack([ranks, ghosts - self.starts[ranks]])
            self._forest.setGraph(owned, None, remote.astype(PETSc.IntType).ravel())

    @property
    def numbers(self) -> Array:
        return np.concatenate([self.starts[self.comm.rank] + np.arange(self.owned), self.ghosts])

    def owners(self, numbers: Array) -> Array:
        return np.searchsorted(self.starts, numbers, side="right") - 1

    def extended(self, owned: Array) -> Array:
        """With the ghosts' values appended."""
        if self._forest is None:
            return owned
        values = np.empty(self.owned + len(self.ghosts))
        values[: self.owned] = owned
        self._forest.bcastBegin(MPI.DOUBLE, *(parts := np.split(values, [self.owned])), MPI.REPLACE)
        self._forest.bcastEnd(MPI.DOUBLE, *parts, MPI.REPLACE)
        return values

    def reduced(self, values: Array, operation: MPI.Op = MPI.SUM) -> Array:
        """The owned values, to which those of their ghosts are added in place."""
        owned, ghosts = np.split(values, [self.owned])
        if self._forest is not None:
            self._forest.reduceBegin(MPI.DOUBLE, ghosts, owned, operation)
            self._forest.reduceEnd(MPI.DOUBLE, ghosts, owned, operation)
        return owned

    def agreed(self, values: Array, operation: MPI.Op) -> Array:
        """The least or the greatest of what the ranks have at each entry."""
        return self.extended(self.reduced(np.array(values, float), operation))
