"""A smoother for several coupled species, which serves for any length of step.

Each block at a vertex is taken apart into its modes, which solve K v = λ M v. If the matrices C and E, which
couple the species, are constant in the block, M ⊗ C + K ⊗ E falls into one small system C + λ E for each
mode. So nothing has to be factorised again when the step or the reactions change.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix

from pf_firedrake.internals.compiler import Library
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.solvers.vertex_blocks import SINGULAR, VertexBlocks
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively


def inverses(matrices: Array) -> Array:
    """Those of small matrices, which run along the last axis. NumPy takes twenty times as long."""
    matrices = np.array(matrices, float, order="C")
    Library(__file__, SPECIES=len(matrices))("invert", matrices.shape[2], matrices)
    return matrices


class BlockModes:
    """The modes of the blocks at the vertices, in single precision."""

    def __init__(self, mass: CellMatrices, stiffness: CellMatrices, linear: Nodes) -> None:
        """`linear` are the nodes of P1 on the same cells."""
        masses, stiffnesses = (VertexBlocks(each, linear, inverted=False) for each in (mass, stiffness))
        self._halo, self._sizes, self._members = masses.halo, masses.sizes, masses.members
        sizes = self._sizes.astype(int)
        # The C code wants an even number of modes in a block, each padded to a multiple of eight entries.
        rows, widths = sizes + sizes % 2, sizes + -sizes % 8
        self._modes, self._eigenvalues = np.zeros(rows @ widths, np.float32), np.empty(sizes.sum())
        starts, of_modes, of_entries = (
            np.append(0, each.cumsum()) for each in (sizes, rows * widths, sizes * (sizes + 1) // 2)
        )
        with collectively(mass.comm):
            for size in np.unique(sizes[sizes > 0]):
                (K, M), lower = np.zeros((2, size, size)), np.tri(size, dtype=bool)
                for block in np.flatnonzero(sizes == size):
                    entries = slice(*of_entries[block : block + 2])
                    K[lower], M[lower] = stiffnesses.entries[entries], masses.entries[entries]
                    eigenvalues, vectors, failure = lapack.dsygvd(K, M)
                    if failure:
                        raise PhaseFieldError(SINGULAR)
                    self._eigenvalues[slice(*starts[block : block + 2])] = np.maximum(eigenvalues, 0)
                    modes = self._modes[slice(*of_modes[block : block + 2])].reshape(rows[block], -1)
                    modes[:size, :size] = vectors.T
        shares = np.repeat(1 / np.maximum(sizes, 1), sizes)
        self._means = csr_matrix((shares, self._members, starts), (len(sizes), len(self._halo.numbers)))

    def couple(self, of_mass: Array, of_stiffness: Array) -> None:
        """Set C and E, which have the axes (species, species, owned node). Each block takes their means."""
        self._library = Library(__file__, SPECIES=len(of_mass))
        self._coupling = [
            np.column_stack([self._means @ self._halo.extended(entry) for row in each for entry in row])
            for each in (of_mass, of_stiffness)
        ]

    def times(self, residuals: Array) -> Array:
        """Solve in each block, for residuals with the axes (species, owned node)."""
        given = np.array([self._halo.extended(each) for each in residuals])
        solved = np.zeros(given.shape)
        blocks = len(self._sizes), self._sizes, self._members, self._modes, self._eigenvalues
        self._library("apply", *blocks, *self._coupling, given.shape[1], given, solved)
        return np.array([self._halo.reduced(each) for each in solved])
