"""Arrays that are distributed over the ranks.

Each rank has the entries that it owns, and then copies of others.
"""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, Exchange


def claims(keys: Array, comm: Comm) -> tuple[Array, Array, Array]:
    """Decide which rank owns each key, or each row of keys. The lowest rank that has a key owns it.

    For each of this rank's keys, return the owner, the key's index on the owner, and whether several ranks
    have it.
    """
    places = np.arange(len(keys))
    if comm.size == 1:
        return np.zeros_like(places), places, np.zeros(len(keys), bool)
    # A hash of the key picks one rank to decide, so all that have the key write to the same one. The prime
    # spreads the keys evenly.
    exchange = Exchange(comm, (keys if keys.ndim == 1 else keys[:, 0]) % 1_000_003 % comm.size)
    _, first, claim, counts = np.unique(
        exchange.send(keys), True, True, True, axis=0 if keys.ndim > 1 else None
    )
    verdicts = np.column_stack([exchange.senders[first], exchange.send(places)[first], counts])
    ranks, places, counts = exchange.answer(verdicts[claim.ravel()]).T
    return ranks, places, counts > 1


class Halo:
    """Exchanges values between the entries that a rank owns and their copies, or *ghosts*, on other ranks.

    Each rank owns a run of `owned` consecutive global numbers. `ghosts` are the global numbers of its copies.
    """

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
        """The global number of each local entry: first the owned ones, and then the ghosts."""
        return np.concatenate([self.starts[self.comm.rank] + np.arange(self.owned), self.ghosts])

    def owners(self, numbers: Array) -> Array:
        """The rank that owns each of these global numbers."""
        return np.searchsorted(self.starts, numbers, side="right") - 1

    def extended(self, owned: Array) -> Array:
        """The owned values, followed by the ghosts' values as their owners have them."""
        if self._forest is None:
            return owned
        values = np.empty(self.owned + len(self.ghosts))
        values[: self.owned] = owned
        self._forest.bcastBegin(MPI.DOUBLE, *(parts := np.split(values, [self.owned])), MPI.REPLACE)
        self._forest.bcastEnd(MPI.DOUBLE, *parts, MPI.REPLACE)
        return values

    def reduced(self, values: Array, operation: MPI.Op = MPI.SUM) -> Array:
        """Combine each ghost's value into its owner's, by default as a sum, and return the owned values.

        The result is a view of `values`, which is changed in place.
        """
        owned, ghosts = values[: self.owned], values[self.owned :]
        if self._forest is not None:
            self._forest.reduceBegin(MPI.DOUBLE, ghosts, owned, operation)
            self._forest.reduceEnd(MPI.DOUBLE, ghosts, owned, operation)
        return owned

    def agreed(self, values: Array, operation: MPI.Op) -> Array:
        """Give each entry and all its ghosts one value: the least or the greatest that any rank has there."""
        return self.extended(self.reduced(np.array(values, float), operation))
