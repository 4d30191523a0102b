"""Products with many vectors, and starts from an earlier solution: they save time and change no result."""

import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.band.first_iterate import first_iterates
from pf_firedrake.discretisation.coefficients import ONE, Operator
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.solvers import pencil
from pf_firedrake.solvers.block_products import BlockProducts
from pf_firedrake.spectral.modes import modes_on


@pytest.mark.parametrize(("shape", "degree"), [("sphere", 2), ("sphere", 5), ("ellipse", 2)])
def test_a_block_of_products_equals_those_with_the_sparse_matrix(shape, degree, request):
    band = pf.Band(request.getfixturevalue(shape), 0.5 if shape == "sphere" else 0.1, degree).discretisation
    matrix, times = band.assemble(Operator(ONE, ONE))[0], BlockProducts(band.nodes)
    for count in 0, 3, 8, 9, 13:
        rows = np.random.default_rng(count).normal(size=(count, band.nodes.count))
        assert times(matrix, rows) == pytest.approx((matrix.local() @ rows.T).T, rel=1e-9, abs=1e-11)


def test_guesses_save_iterations_and_cannot_hide_a_mode(sphere, monkeypatch):
    monkeypatch.setattr(pencil, "_DOFS_FOR_BLOCK", 0)
    problem = Eigenproblem(sphere, 4, 1, 0, None, None)
    coarse, fine = (pf.Band(sphere, spacing, 3).discretisation for spacing in (0.5, 0.35))
    guesses = first_iterates(
        modes_on(coarse, Eigenproblem(sphere, 9, 1, 0, None, None), 1e-7, 6).vectors[1:], coarse, fine
    )
    cold, warm, misled = (
        modes_on(fine, problem, 1e-7, 6, guesses=lambda rows=rows: guesses[rows])
        for rows in (slice(0), slice(None), slice(1, None))
    )
    assert warm.solver == "lobpcg, multigrid" and warm.solves < 0.75 * cold.solves
    assert cold.values == pytest.approx([0, 2, 2, 2], abs=1e-3)
    for modes in warm, misled:
        assert modes.values == pytest.approx(cold.values, rel=1e-6)


def test_a_refined_band_starts_from_the_last_solution(sphere):
    solution = pf.solve(sphere, exact="x y z", tolerance=1e-5)
    cold = pf.solve(solution.band, exact="x y z")
    assert solution.iterations < 0.6 * cold.iterations
    assert (
        solution.l2_error == pytest.approx(cold.l2_error, rel=0.05) and cold.l2_error < 1e-5 * cold.area**0.5
    )
