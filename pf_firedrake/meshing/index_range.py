"""Guards PETSc's indices, which have 32 bits unless it was built otherwise, and would wrap round."""

from math import ceil, comb, factorial

import numpy as np
from petsc4py import PETSc

from pf_firedrake.support.errors import PhaseFieldError

# By dimension: the vertices, edges, faces and cells of a thin band's mesh, for each of its cells.
_ENTITIES = {2: 3.2, 3: 5.0}


def require_indices(cells: float, dim: int, degree: int, ranks: int, assembled: bool = True) -> None:
    """Refuse a band of so many cells if its numbers would overflow PETSc's integers.

    `assembled` says whether the full matrix is stored as a sparse one. Otherwise only that of P1 is.
    """
    limit, nodes = np.iinfo(PETSc.IntType).max, comb(degree + dim, dim)
    dofs = 1.5 * cells * degree**dim / factorial(dim)
    # Mesh entities and dofs are numbered over all ranks. Cones and a matrix's entries are counted on each.
    on_all = max(cells * _ENTITIES[dim], dofs)
    on_each = cells * max(4 * _ENTITIES[dim], nodes * (nodes if assembled else dim))
    cause = f"a band of about {cells:.2g} cells of degree {degree} overflows PETSc's 32-bit indices"
    if on_all > limit:
        raise PhaseFieldError(f"{cause}; choose a coarser spacing, or a PETSc built --with-64-bit-indices")
    if on_each > limit * ranks:
        raise PhaseFieldError(f"{cause} on {ranks} rank(s); run on {ceil(on_each / limit)} or more")
