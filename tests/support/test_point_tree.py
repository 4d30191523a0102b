# In a process of its own, since the failure is a crash.
SCRIPT = """
import firedrake as fd
import numpy as np

from pf_firedrake.support.point_tree import point_tree

fd.assemble(1 * fd.dx(fd.UnitSquareMesh(1, 1)))
points = np.zeros((40, 2))
points[:, 0], points[-1, 1] = np.linspace(0, 0.1, 40), 1
for built_fast in False, True:
    gaps, found = point_tree(points, built_fast).query(points)
    assert (found == np.arange(40)).all() and gaps.max() < 1e-100
"""


def test_many_points_on_an_axis_after_a_kernel_has_run(python):
    done = python(["-c", SCRIPT])
    assert done.returncode == 0, done.stderr
