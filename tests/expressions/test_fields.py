import numpy as np
import pytest

from pf_firedrake.expressions.tensor_field import as_field


class WithGradients:
    def values(self, points):
        assert len(points) and np.isfinite(points).all()
        return points[:, 0] ** 2

    def gradients(self, points):
        return 2 * np.sqrt(self.values(points))[:, None] * [1, 0]


@pytest.mark.parametrize("given", [WithGradients(), lambda *x: WithGradients().values(np.column_stack(x))])
def test_a_users_function_sees_only_finite_points_and_never_none(given):
    field = as_field(given, "source", np.array([[-2, 2], [-2, 2]]))
    points = np.array([[np.nan, 0], [1.5, 0], [0, np.inf]])
    assert field.values(points) == pytest.approx([np.nan, 2.25, np.nan], nan_ok=True)
    assert field.gradients(points)[:, 0] == pytest.approx([np.nan, 3, np.nan], nan_ok=True)
    assert field.hessians(points)[:, 0, 0] == pytest.approx([np.nan, 2, np.nan], nan_ok=True)
    assert np.isnan(field.values(points[:1])).all() and field.gradients(points[:0]).shape == (0, 2)
