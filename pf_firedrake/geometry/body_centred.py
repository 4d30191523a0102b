"""The body-centred cubic lattice, whose tetrahedra are nearly regular.

For the same volume they are a quarter shorter than Kuhn's, which allows a narrower band and errs less.
"""

from functools import cached_property

import numpy as np

from pf_firedrake.arrays import Array
from pf_firedrake.geometry.lattice import Lattice


class BodyCentredLattice(Lattice):
    """A cube has 12 cells: those that join its centre, the next centre along an axis, and an edge between."""

    @cached_property
    def _pattern(self) -> tuple[Array, Array]:
        square = [(0, 0), (2, 0), (2, 2), (0, 2)]
        simplices = [
            np.roll([(1, 1, 1), (3, 1, 1), (2, *square[i - 1]), (2, *square[i])], axis, axis=1)
            for axis in range(3)
            for i in range(4)
        ]
        offsets, cells = np.unique(np.reshape(simplices, (-1, 3)), axis=0, return_inverse=True)
        return offsets, cells.reshape(-1, 4)

    def _offsets(self, cubes: Array) -> Array:
        return self._pattern[0]
