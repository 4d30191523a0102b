"""SciPy's k-d tree, made safe to use beside Firedrake."""

from typing import Any

from pf_firedrake.support.arrays import Array

# Loading a kernel compiled with -ffast-math can make the processor read denormal numbers as zero. SciPy
# splits tied coordinates at the next number above them, and at 0 would then recurse until it crashes.
_OFF_ZERO = 1e-200


def point_tree(points: Array, built_fast: bool = False) -> Any:
    # Reading a problem file should not wait for SciPy.
    from scipy.spatial import KDTree

    return KDTree(points + _OFF_ZERO, balanced_tree=not built_fast, compact_nodes=not built_fast)
