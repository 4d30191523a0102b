"""What a solve on triangles costs. This imports no Firedrake, so that a workflow can size its jobs."""

from pf_firedrake.method.band_size import BandSize
from pf_firedrake.support.errors import TooLarge
from pf_firedrake.support.parallel import Comm, total_megabytes

DEFAULT_DEGREE = 2
# What a solve takes for each dof, with the factors of its matrix, and for each triangle on every rank.
_DOF_BYTES, _TRIANGLE_BYTES, _DOF_SECONDS = 1800, 400, 2e-5


def size_of(triangles: float, degree: int, ranks: int = 1) -> BandSize:
    """The memory is that of all ranks together."""
    dofs = triangles * degree**2 / 2
    megabytes = (dofs * _DOF_BYTES + triangles * _TRIANGLE_BYTES * ranks) / 2**20
    return BandSize(cells=triangles, megabytes=megabytes, seconds=dofs * _DOF_SECONDS)


def require_room(triangles: float, degree: int, comm: Comm) -> None:
    needed, total = size_of(triangles, degree, comm.size).megabytes, total_megabytes(comm)
    if needed > total:
        raise TooLarge(
            f"P{degree} on {triangles:.2g} triangles needs about {needed / 1024:.3g} GiB of memory, "
            f"but there are {total / 1024:.3g} GiB"
        )
