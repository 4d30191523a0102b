"""Collective operations on NumPy arrays, and errors that every rank sees."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse
from pf_firedrake.support.machine import machine_megabytes, process_megabytes, unused_megabytes

# An mpi4py communicator. Importing mpi4py.MPI would start MPI.
Comm = Any


@contextmanager
def collectively(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises in this block, which must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    expected = failure is None or isinstance(failure, PhaseFieldError)
    failures = comm.allgather(failure if expected else PhaseFieldError(f"another rank failed: {failure!r}"))
    if failure is not None and not expected:
        raise failure
    for first in filter(None, failures):
        if isinstance(first, TooCoarse):
            first.points = np.concatenate(
                [other.points for other in failures if isinstance(other, TooCoarse)]
            )
        raise first


class Exchange:
    """An all-to-all exchange: row i of any array goes to the rank `destinations[i]`, which can answer it."""

    def __init__(self, comm: Comm, destinations: Array) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    @property
    def senders(self) -> Array:
        """The rank that each received row comes from."""
        return np.repeat(np.arange(self._comm.size), self._received)

    def send(self, rows: Array) -> Array:
        """Send this rank's rows, and return those that it receives, ordered by their sender."""
        if self._comm.size == 1:
            return rows
        return self._exchange(rows[self._order], self._sent, self._received)

    def answer(self, rows: Array) -> Array:
        """Send back one row for each row received.

        Return the answers to this rank's own rows, in their order.
        """
        returned = self._exchange(rows, self._received, self._sent)
        answers = np.empty_like(returned)
        answers[self._order] = returned
        return answers

    def _exchange(self, rows: Array, sent: Array, received: Array) -> Array:
        width = int(np.prod(rows.shape[1:]))
        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [result, received * width])
        return result


def balanced(comm: Comm, loads: Array) -> Exchange:
    """The exchange that keeps the rows of all ranks in order, and gives each rank an equal sum of `loads`."""
    totals = comm.allgather(int(loads.sum()))
    before = sum(totals[: comm.rank]) + np.cumsum(loads) - loads
    return Exchange(comm, np.minimum(before * comm.size // max(sum(totals), 1), comm.size - 1))


def gathered(comm: Comm, rows: Array) -> Array:
    """The rows of all ranks on rank 0, and none elsewhere."""
    return Exchange(comm, np.zeros(len(rows), int)).send(rows)


def total_megabytes(comm: Comm) -> float:
    """The memory of all the machines that the ranks run on, in MiB, within the ranks' own limits."""
    machines = sum(dict(comm.allgather((platform.node(), machine_megabytes()))).values())
    return float(min(machines, comm.size * min(comm.allgather(process_megabytes()))))


def spare_megabytes(comm: Comm) -> float:
    """What every rank can still allocate, in MiB. A tenth is kept back for the libraries' own buffers."""
    neighbours = comm.allgather(platform.node()).count(platform.node())
    return 0.9 * float(min(comm.allgather(unused_megabytes(neighbours))))


def shared_out(comm: Comm, total: float, weights: Array) -> Array:
    """This rank's parts of a total that is divided in proportion to the weights of all ranks."""
    return np.asarray(total * weights / (comm.allreduce(weights.sum()) or 1))
