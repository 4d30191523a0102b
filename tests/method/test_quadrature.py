from itertools import product
from math import factorial, prod

import numpy as np
import pytest

from pf_firedrake.method.quadrature import simplex_rule, tabulated_degrees, tabulated_rule
from pf_firedrake.support.errors import PhaseFieldError

RULES = {f"{dim}D, q = {q}": tabulated_rule(dim, q) for dim in (2, 3) for q in tabulated_degrees(dim)} | {
    f"{dim}D, degree {degree}": simplex_rule(dim, degree) for dim in (1, 2, 3) for degree in range(1, 15)
}


def relative_errors(rule, degree):
    dim = rule.points.shape[1] - 1
    for powers in product(range(degree + 1), repeat=dim):
        if sum(powers) == degree:
            exact = factorial(dim) * prod(map(factorial, powers)) / factorial(degree + dim)
            yield abs(rule.weights @ np.prod(rule.points[:, 1:] ** np.array(powers), axis=1) / exact - 1)


@pytest.mark.parametrize("name", RULES)
def test_a_rule_is_positive_and_exact_up_to_its_degree(name):
    rule = RULES[name]
    assert (rule.weights > 0).all() and (rule.points > 0).all()
    assert rule.points.sum(axis=1) == pytest.approx(1, abs=1e-14)
    for degree in range(rule.degree + 1):
        assert max(relative_errors(rule, degree)) < 1e-11


@pytest.mark.parametrize(("dim", "q", "points"), [(2, 2, 3), (2, 6, 12), (3, 1, 1), (3, 6, 24)])
def test_the_papers_rules_have_their_size_and_no_higher_degree(dim, q, points):
    rule = tabulated_rule(dim, q)
    assert len(rule.weights) == points and rule.degree >= q
    assert max(relative_errors(rule, rule.degree + 1)) > 1e-6


def test_the_points_of_a_chiral_rule_do_not_depend_on_the_order_of_the_vertices():
    vertices = np.array([[0, 0], [2, 0.3], [0.4, 1]])
    orders = np.array([[0, 1, 2], [1, 0, 2], [2, 1, 0], [1, 2, 0]])
    points = tabulated_rule(2, 6).points_in(vertices, orders).reshape(4, 12, 2)
    assert np.ptp(np.sort(points @ [1, np.pi], axis=1), axis=0).max() < 1e-14


def test_a_q_with_no_rule_is_refused():
    with pytest.raises(PhaseFieldError, match="no rule for q = 5"):
        tabulated_rule(3, 5)
