"""What a page concludes follows from its records."""

import meshio
import numpy as np
import pytest

from pf_firedrake.io.markup import title_and_finding
from pf_firedrake.paper.reports.corrected import write_corrected_page
from pf_firedrake.paper.reports.evidence import NOTHING_TO_COMPARE
from pf_firedrake.paper.reports.evidence.definitions import write_definitions_page
from pf_firedrake.paper.reports.evidence.poincare import write_poincare_page
from pf_firedrake.paper.reports.evidence.reaction import write_reaction_page
from pf_firedrake.paper.reports.evidence.sampling import write_sampling_page
from pf_firedrake.paper.reports.evidence.weight import write_weight_page
from pf_firedrake.paper.reports.figure1 import draw_figure1
from pf_firedrake.support.errors import PhaseFieldError


@pytest.fixture
def finding(tmp_path):
    def written_by(write, *inputs, picture=False):
        write(*inputs, tmp_path / "page.md", *([tmp_path / "page.png"] if picture else []))
        return title_and_finding(tmp_path / "page.md")[1]

    return written_by


@pytest.mark.parametrize("write", [write_weight_page, write_poincare_page, write_definitions_page])
def test_unlike_cases_give_no_evidence(records, finding, write):
    assert finding(write, [records.row(5, 0, spec={"h": 0.02})], records.published) == NOTHING_TO_COMPARE


def test_the_weight_that_matches_best_is_named(records, finding):
    text = finding(
        write_weight_page, [records.row(1, 0), records.row(1, 1, factors={"E1": 1.01})], records.published
    )
    assert "0 of the 4 published E1 and E2 match, and published ÷ reproduced is 2.00" in text
    assert "exact |∇φ| in the forms and the errors weighted by |∇φ|, 3 match" in text
    assert "more than 1.000%" in text


def test_poincare_names_only_the_table_that_breaks_it(records, finding):
    text = finding(write_poincare_page, records.all_rows(), records.published)
    assert "In 5 of 5 rows of Table 5" in text and text.count("Table") == 1
    assert "obeys it" in finding(write_poincare_page, [records.row(2, 0)], records.published)


def test_the_recovered_sums_are_counted_with_each_ingredient_off(records, finding, tmp_path):
    rows = [records.row(1, 0, factors={"E3_recovered": 1.01, "E3": 2, "E4": 2}), records.row(4, 0)]
    text = finding(write_definitions_page, rows, records.published)
    assert "match 3 of the 4 published" in text and "off by 1.000%" in text and "defines match 2 of" in text
    assert "two offsets are fitted" in text
    page = " ".join((tmp_path / "page.md").read_text().split())
    assert "| octant | the whole sphere | 4 | 1 of 2 | 0.1250 to 1.0000 |" in page


def test_the_offsets_are_fitted_from_the_scan_and_not_copied(records, finding, tmp_path):
    finding(write_definitions_page, records.all_rows(), records.published)
    page = " ".join((tmp_path / "page.md").read_text().split())
    assert "E3 | 1.00e-06 |" in page and "E3 | 5.00e-06 |" in page
    assert "predict 43 of the other 43" in page


def test_sampling_measures_the_error_at_200_points(records, finding):
    rows = [records.row(2, 0), records.row(2, 1, factors={"E4": 2**0.5})]
    assert "by up to 41.4%, which moves eoc4 by up to 0.50" in finding(
        write_sampling_page, rows, picture=True
    )


def test_each_reaction_is_judged_and_the_holes_are_counted(records, finding):
    check = records.example3(name="surface_fem", low=-86.4 * 1.02)
    text = finding(write_reaction_page, records.example3(), check, records.published_figure)
    assert "a0 = 100 the range is -86.40 to 99.50, which matches" in text
    assert "2500.00, which does not match" in text
    assert "within 2.00%" in text and "misses 50 of the 2,000" in text
    assert "86.45" not in finding(
        write_reaction_page, records.example3(epsilon=0.3), check, records.published_figure
    )


def test_the_corrected_scheme_is_compared_at_the_same_h(records, finding):
    paper = [records.row(5, level) for level in range(3)]
    corrected = [
        records.write(
            f"corrected/level{n}", {"spec": {"h": 0.01875 / 2**n}, "E3_converged": e3, "E4_converged": 1}
        )
        for n, e3 in enumerate([64 * 4.445e-10, 4.445e-10])
    ]
    text = finding(write_corrected_page, paper, corrected, picture=True)
    assert "At h = 0.009375, the corrected scheme's E3 is 0.001 times" in text
    assert "eoc3 is 6.00, against 3.99" in text


def test_figure1_draws_the_solution_of_each_reaction(tmp_path):
    values = {"u_a0_100": np.arange(3.0), "u_a0_1": -np.arange(3.0)}
    meshio.write_points_cells(tmp_path / "u.vtu", np.eye(3), [("triangle", [[0, 1, 2]])], point_data=values)
    draw_figure1(tmp_path / "u.vtu", {100: tmp_path / "a.png", 1.0: tmp_path / "b.png"})
    assert (tmp_path / "a.png").read_bytes() != (tmp_path / "b.png").read_bytes()
    with pytest.raises(PhaseFieldError, match="a0 = 7"):
        draw_figure1(tmp_path / "u.vtu", {7: tmp_path / "c.png"})
