import firedrake as fd
import numpy as np
import pytest

from pf_firedrake.internals.numbering import vertices_and_cells
from pf_firedrake.method.measure import WeightedMeasure
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.quadrature import tabulated_rule
from pf_firedrake.support.quadrature_rule import QuadratureRule


def by_numpy(mesh, rule):
    vertices, cells = vertices_and_cells(mesh)
    x, y = rule.points_in(vertices, cells).T
    return np.tile(rule.weights, len(cells)) @ np.exp(9 * x - 5 * y) / len(cells)


def by_firedrake(mesh, rule):
    x, y = fd.SpatialCoordinate(mesh)
    return fd.assemble(fd.exp(9 * x - 5 * y) * WeightedMeasure(mesh, rule, 1))


def test_a_chiral_rule_integrates_at_the_points_that_select_a_cell():
    mesh, rule = fd.UnitSquareMesh(2, 2, diagonal="crossed"), tabulated_rule(2, 6)
    assert by_firedrake(mesh, rule) == pytest.approx(by_numpy(mesh, rule), rel=1e-13)
    assert by_firedrake(mesh, rule) != pytest.approx(by_numpy(mesh, rule.mirrored()), rel=1e-9)


def test_rules_that_print_alike_do_not_share_a_kernel():
    mesh, rule = fd.UnitSquareMesh(2, 2), tabulated_rule(2, 2)
    shifted = QuadratureRule(rule.points + 1e-10 * (3 * np.eye(3) - 1), rule.weights, 2)
    change = by_firedrake(mesh, shifted) - by_firedrake(mesh, rule)
    assert change == pytest.approx(by_numpy(mesh, shifted) - by_numpy(mesh, rule), rel=1e-3, abs=0)


@pytest.mark.parametrize("q", [1, 2, 6])
def test_the_profile_has_the_papers_power_and_its_integral(q):
    assert Profile(q)(np.array([0.7, -2.5])) == pytest.approx([np.cos(0.7) ** (2 * (q + 1)), 0], abs=1e-60)
    assert Profile(q)(Profile(q).inverse(1e-3)) == pytest.approx(1e-3)
    r = np.linspace(-np.pi / 2, np.pi / 2, 1001)
    assert Profile(q).integral == pytest.approx(np.trapezoid(np.cos(r) ** (2 * (q + 1)), r))
