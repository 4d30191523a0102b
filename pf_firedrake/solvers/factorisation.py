"""Cholesky's factorisation by MUMPS, within the memory that is left. One that fails raises."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from pf_firedrake.support import progress
from pf_firedrake.support.errors import PhaseFieldError, TooLarge
from pf_firedrake.support.parallel import spare_megabytes

# PETSc's own factors take any pivot below 2e-14 for zero, but a living cell's are smaller in SI units.
BY_PETSC: dict[str, float] = {"pc_factor_zeropivot": 1e-300}
FACTORISATION: dict[str, str | int] = {
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # Approximate minimum fill orders a band as well as Scotch does, in far less time.
    "mat_mumps_icntl_7": 2,
    # On several ranks MUMPS outgrows its default 20% of spare workspace. Untouched pages cost nothing.
    "mat_mumps_icntl_14": 200,
}
# No factorisation of a surface takes this many bytes for each entry of its matrix. A matrix that would fit
# even so is not analysed twice for the sake of a forecast.
_AMPLE_BYTES = 1500
# MUMPS's values of INFOG(1) for a workspace that was too small or could not be allocated.
_OUT_OF_MEMORY = {-5, -7, -8, -9, -11, -13, -14, -15, -17, -19, -20}
_ANNOUNCED_MEGABYTES = 1024
# The numbers of two of MUMPS's controls. The second is the most MB that one rank may take.
_ORDERING, _WORKSPACE = 7, 23


class NoRoom(TooLarge):
    """The factors would not fit in memory, though an iterative solver may."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the factorisation {cause}")


def factorise(pc: PETSc.PC, matrix: PETSc.Mat, reserved: float = 0) -> None:
    """Set up a preconditioner that has the options `FACTORISATION`, and leave each rank `reserved` MiB."""
    comm = matrix.comm.tompi4py()
    spare = spare_megabytes(comm) - reserved
    with _factors_of(pc) as factors:
        if _AMPLE_BYTES * matrix.getInfo()["nz_used"] / 2**20 > spare:
            needed, total = _forecast(matrix)
            if needed > spare:
                raise NoRoom(
                    f"needs {needed / 1024:.3g} GiB on one process, "
                    f"but {max(spare, 0) / 1024:.3g} GiB are left"
                )
            if total > _ANNOUNCED_MEGABYTES and comm.rank == 0:
                progress.announce(f"Its factorisation is expected to take another {total / 1024:.1f} GiB.")
            # MUMPS allocates at once what it is allowed, and all of that counts against `ulimit -v`.
            factors.setMumpsIcntl(_WORKSPACE, int(min(spare, 2.5 * needed)) + 1)
        pc.setUp()
        status = factors.getMumpsInfog(1)
    if status in _OUT_OF_MEMORY:
        raise NoRoom(f"ran out of memory (MUMPS's status is {status})")
    if status < 0:
        raise PhaseFieldError(
            f"the matrix is singular to rounding (MUMPS's status is {status}). Check that the diffusion and "
            "the reaction do not vary by many orders of magnitude, or choose a lower degree"
        )


def negative_pivots(pc: PETSc.PC) -> int:
    """That is the number of the matrix's negative eigenvalues."""
    with _factors_of(pc) as factors:
        return int(factors.getMumpsInfog(12))


def _forecast(matrix: PETSc.Mat) -> tuple[int, int]:
    """What MUMPS expects to need on the busiest rank and on all, in MB.

    petsc4py cannot run the analysis alone. But MUMPS stops after it if it is allowed only 1 MB.
    """
    pc = PETSc.PC().create(matrix.comm)
    try:
        pc.setOperators(matrix)
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        with _factors_of(pc) as factors:
            factors.setMumpsIcntl(_ORDERING, FACTORISATION[f"mat_mumps_icntl_{_ORDERING}"])
            factors.setMumpsIcntl(_WORKSPACE, 1)
            pc.setUp()
            return factors.getMumpsInfog(16), factors.getMumpsInfog(17)
    finally:
        pc.destroy()


@contextmanager
def _factors_of(pc: PETSc.PC) -> Iterator[PETSc.Mat]:
    pc.setFactorSetUpSolverType()
    factors = pc.getFactorMatrix()
    try:
        yield factors
    finally:
        # On several ranks, this reference would keep the factors until PETSc next collects its garbage.
        factors.destroy()
