"""The checks of the theorem, on errors whose exponents are known, and its hypotheses against closed forms."""

from math import acos, pi, sqrt

import numpy as np
import pytest

from pf_firedrake.io.markup import title_and_finding
from pf_firedrake.paper.reports.theorem.examples import write_examples_page
from pf_firedrake.paper.reports.theorem.hypotheses import hypotheses, least_gamma, steepest_slope
from pf_firedrake.paper.reports.theorem.page import write_theorem_page
from pf_firedrake.paper.surfaces import example3


def read(path):
    return title_and_finding(path)[1], " ".join(path.read_text().split())


@pytest.fixture
def theorem_page(tmp_path):
    def written(record):
        write_theorem_page(record, *(tmp_path / name for name in ("page.md", "gamma.png", "h.png")))
        return read(tmp_path / "page.md")

    return written


def test_an_error_that_is_three_times_the_bound_passes_with_that_constant(records, theorem_page):
    finding, page = theorem_page(
        records.theorem(lambda h, g, q: 3 * (h + g**2 * h**2 + g ** -(q + 1)), qs=[2])
    )
    # With γ = 2, the two coarsest of the 25 runs miss the hypothesis on γ.
    assert finding.startswith("**No check contradicts the theorem.** In 23 runs")
    assert finding.endswith("no more than 3 in the band and 3 on the surface.")
    # The bound is 0.05532 and 0.02722 for γ = 48 and 32. At h/4 it is 0.1262 and 0.01682 for γ = 2 and 4.
    assert "| in the band | 2 | 23 | 3.00 | 0% | - | 1.75 (2) | 2.91 (3) |" in page
    assert "| on the surface | 2 | 23 | 3.00 | 0% | - | 2.25 (2.5) | 2.41 (2.5) |" in page


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (lambda h, g, q: h**0.5 + g ** -(q + 1), "contradict the theorem in the order in h for q = 6.**"),
        (
            lambda h, g, q: h + g**3 * h**2,
            "contradict the theorem in the exponent of the width's term for q = 6",
        ),
        (
            lambda h, g, q: h + 1e3 * g ** -(q + 1) / h**0.3 * (g < 3),
            "undecided whether C has settled for q = 6.",
        ),
        (lambda h, g, q: h + g**-5 / 10, "undecided the exponent of the quadrature's term for q = 6."),
    ],
)
def test_each_check_notices_an_error_that_is_worse_than_the_bound(records, theorem_page, error, expected):
    assert expected in theorem_page(records.theorem(error, qs=[6]))[0]


def test_a_single_run_tests_nothing(records, theorem_page):
    run = {"q": 1, "h": 0.01, "gamma": 4, "epsilon": 0.04, "error": 0.02, "surface_error": 0.02}
    record = records.write("theorem", {"spec": {"h": 0.01}, "runs": [run], "runs_at_other_h": []})
    assert theorem_page(record)[0].startswith("**The runs are too few to test the theorem.**")


def test_bands_with_holes_give_no_verdict(records, theorem_page):
    finding, _ = theorem_page(records.theorem(lambda *_: None, qs=[1], gammas=[1.2]))
    assert finding.startswith("No run meets the theorem's hypotheses")


def test_a_record_of_an_earlier_version_says_what_it_lacks(records, theorem_page):
    # At h = 0.01 and q = 1, the bound is 0.0741 for γ = 4 and 0.03 for γ = 10.
    runs = [
        {"q": 1, "h": 0.01, "gamma": gamma, "epsilon": gamma * 0.01, "error": error}
        for gamma, error in ((1.2, None), (4, 0.02), (10, 0.06))
    ]
    finding, page = theorem_page(records.write("theorem", {"spec": {"h": 0.01}, "runs": runs}))
    assert "no more than 2 in the band." in finding and "--forcerun theorem" in page
    assert "| 1 | 4 to 10 | 4 | 2.00e-02 | 4 |" in page


@pytest.mark.parametrize("surface", ["circle", "sphere"])
@pytest.mark.parametrize("epsilon", [0.0125, 0.2])
def test_the_constants_of_the_circle_and_the_sphere(surface, epsilon):
    # c1 = 2√(1 + (π/2 + c1)ε) is a quadratic equation.
    c1 = 2 * epsilon + 2 * sqrt(epsilon**2 + 1 + pi / 2 * epsilon)
    found = hypotheses(surface, epsilon)
    assert (found.slope_on_surface, found.c1, found.delta) == pytest.approx((2, c1, 1), rel=1e-5)
    gamma = least_gamma(found.c1)
    # At the least γ, the part of the band that is sure to be held has no width.
    assert gamma * acos(1 / gamma) == pytest.approx(found.c1)
    assert found.is_thin and found.allows(1.01 * gamma) and not found.allows(0.99 * gamma)


def test_the_constants_of_example_3_against_a_grid():
    axis = np.linspace(0, 2, 121)
    phi = example3(np.ix_(axis, axis, axis))
    slopes = np.linalg.norm(np.gradient(phi, axis[1], edge_order=2), axis=0)
    for width in 0.2, 3:
        assert steepest_slope("example3", width) == pytest.approx(slopes[abs(phi) < width].max(), rel=5e-3)
    # The nearest critical points are those on the axes, at x² = 7/3.
    assert hypotheses("example3", 0.2).delta == pytest.approx(example3([sqrt(7 / 3), 0, 0]))


def test_the_papers_examples_against_the_hypotheses(records, tmp_path):
    write_examples_page(records.all_rows(), records.example3(), tmp_path / "page.md")
    finding, page = read(tmp_path / "page.md")
    assert "is met by Tables 1, 2, 3, 4 and 5. **Example 3 does not meet it:** it has γ = 9.05" in finding
    assert "would need γ > 26.5. Its band does miss 2.5%" in finding
    assert "In Table 3 (row 0), Table 4 (row 0) and Example 3, ε is larger" in finding
    # Row 0 of Table 4 has half the printed errors here, and its E1 and E2 count 8 times.
    bound = 0.075 + 0.4**2 + (16 / 3) ** -7
    assert f"| Table 4 | sphere | 6 | {sqrt(4 * (1.134e-06 + 8.248e-04)) / bound:.2f}, " in page


def test_the_verdict_on_the_hypothesis_follows_the_case(records, tmp_path):
    rows = [records.row(1, level, spec={"h": 0.2 / 2.3 / 2**level}) for level in range(2)]
    write_examples_page(rows, records.example3(epsilon=0.8), tmp_path / "page.md")
    finding, _ = read(tmp_path / "page.md")
    assert (
        "is met by Example 3. **Table 1 (row 0) does not meet it:** it has γ = 2.3, and needs γ > 2.39."
        in finding
    )
