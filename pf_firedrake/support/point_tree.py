"""SciPy's k-d tree, made safe to use beside Firedrake."""

import sys
from contextlib import nullcontext
from typing import Any

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.progress import phase

# Loading a kernel compiled with -ffast-math can make the processor read denormal numbers as zero. SciPy
# splits tied coordinates at the next number above them, and at 0 would then recurse until it crashes.
_OFF_ZERO = 1e-200


def point_tree(points: Array, built_fast: bool = False) -> Any:
    """A `scipy.spatial.KDTree` of the points.

    With `built_fast` it is quicker to build, and slower to query.
    """
    # Reading a problem file should not wait for SciPy.
    with nullcontext() if "scipy.spatial" in sys.modules else phase("import SciPy"):
        from scipy.spatial import KDTree

    return KDTree(points + _OFF_ZERO, balanced_tree=not built_fast, compact_nodes=not built_fast)
