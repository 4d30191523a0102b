import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from pf_firedrake.expressions.spline import Spline
from pf_firedrake.readers.images import Image


@pytest.mark.parametrize("shape", [(7, 9), (6, 8, 7)])
def test_a_spline_on_skewed_voxels_is_scipys(shape):
    random, dim = np.random.default_rng(0), len(shape)
    axes, origin = np.eye(dim) + random.uniform(-0.3, 0.3, (dim, dim)), random.normal(size=dim)
    image = Image(random.normal(size=shape), axes, origin, "noise")
    # More points than are evaluated at once, of which some lie where both splines are NaN.
    indices = random.uniform(0, np.array(shape) - 1, (5000, dim))
    theirs = NdBSpline(tuple(np.arange(-2.0, n + 2) for n in shape), image.values, 3, extrapolate=False)
    ours, points, steps = Spline(image), image.points(indices), np.eye(dim, dtype=int)

    gradients = np.array([theirs(indices, nu=a) for a in steps]).T
    hessians = np.array([[theirs(indices, nu=a + b) for a in steps] for b in steps]).T
    np.testing.assert_allclose(ours.values(points), theirs(indices), atol=1e-12)
    np.testing.assert_allclose(ours.gradients(points) @ axes, gradients, atol=1e-12)
    np.testing.assert_allclose(axes.T @ ours.hessians(points) @ axes, hessians, atol=1e-12)
