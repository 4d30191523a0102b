"""The runs by which the theorem is checked."""

from math import sqrt

import pytest

from pf_firedrake.paper.case import PaperCase, paper_cells
from pf_firedrake.paper.table_row import table_row
from pf_firedrake.paper.theorem import theorem_run, theorem_study
from pf_firedrake.paper.theorem_cases import theorem_cases


def test_its_errors_are_those_of_a_table_as_written():
    case = PaperCase(surface="circle", degree=1, q=6, h=0.0375, epsilon=0.2)
    run, row = theorem_run(case), table_row(case)["variants"]["as_written"]
    assert run["error"] == pytest.approx(sqrt(row["E1"] + row["E2"]), rel=1e-5)
    # The sum over the most points shares no rule with the converged norms.
    assert run["surface_error"] == pytest.approx(
        sqrt(row["by_L"][-1]["E3"] + row["by_L"][-1]["E4"]), rel=1e-3
    )


def test_both_errors_halve_with_h_where_the_quadrature_is_good():
    study = theorem_study(0.0125, [6], [6])
    (coarse,), (fine,) = study["runs"], study["runs_at_other_h"]
    assert (fine["h"], fine["gamma"]) == (0.00625, 6)
    for key, size in ("error", 0.005), ("surface_error", 0.021):
        assert coarse[key] < size and coarse[key] / fine[key] == pytest.approx(2, rel=0.1)


def test_the_further_runs_cost_less_than_those_at_h_and_are_no_wider():
    h, gammas = 0.0046875, [2, 3, 4, 6, 8, 12, 16, 24, 32, 48]
    cases = theorem_cases(h, gammas, [2])
    at_h, others = cases[: len(gammas)], cases[len(gammas) :]
    assert {case.h / h for case in others} == {8, 4, 2, 1 / 2, 1 / 4, 1 / 8}
    assert sum(map(paper_cells, others)) < 0.6 * sum(map(paper_cells, at_h))
    assert max(case.cutoff for case in others) <= at_h[-1].cutoff
