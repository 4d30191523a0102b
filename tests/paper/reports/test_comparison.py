import pytest

from pf_firedrake.paper.reports.comparison import compare, write_verdicts
from pf_firedrake.paper.reports.comparison_page import write_comparison_page
from pf_firedrake.paper.reports.conclusions import below, close_to
from pf_firedrake.paper.reports.verdicts import matches


def compared(records, rows, example3=None):
    return compare(rows, example3, records.published, records.published_figure)


def page_of(comparison, tmp_path):
    write_comparison_page(comparison, [], [], [], tmp_path / "comparison.md")
    return (tmp_path / "comparison.md").read_text()


@pytest.mark.parametrize(
    ("quantity", "published", "inside", "outside"),
    [
        ("E1", 1e-9, 1.0009e-9, 1.0011e-9),
        ("E4", 1e-9, 0.9991e-9, 0.9989e-9),
        ("u_min", -100, -100.49, -100.51),
        ("eoc2", 2, 2.019, 2.021),
        ("eoc3", 4, 3.981, 3.979),
        ("E2", 1, 1, float("nan")),
    ],
)
def test_the_tolerances(quantity, published, inside, outside):
    assert matches(quantity, published, inside)
    assert not matches(quantity, published, outside)


def test_a_full_run_judges_every_published_number_once(records):
    verdicts = compared(records, records.all_rows(), records.example3()).verdicts
    assert verdicts.quantity.str[0].value_counts().to_dict() == {"E": 92, "e": 72, "u": 2}
    assert not verdicts.duplicated(["item", "level", "quantity"]).any()
    typos = verdicts[verdicts.verdict == "typo"]
    assert typos[["item", "level", "quantity"]].to_numpy().tolist() == [
        ["table3", 2, "E4"],
        ["table3", 2, "eoc4"],
    ]
    assert "imply 1.31e-04" in typos.note.iloc[0]


def test_a_difference_has_its_ratio_and_leads_the_page(records, tmp_path):
    comparison = compared(records, [records.row(2, 0, factors={"E3_recovered": 0.5})])
    (line,) = comparison.verdicts.query("verdict == 'differs'").itertuples()
    assert (line.quantity, line.ratio) == ("E3", 2)
    assert line.note.startswith("published / reproduced = 2;")
    opening = page_of(comparison, tmp_path).split("\n\n")[1]
    assert "Of 4 published numbers, 3 match, 1 differ" in opening
    assert "inferred" in opening and "two fitted offsets" in opening
    assert "With the text as written, 0 match." in opening and "reduced run" in opening


def test_an_order_is_that_of_the_errors_beside_it(records):
    rows = [records.row(2, 0), records.row(2, 1, factors={"E3_recovered": 2, "E4": 2, "E4_converged": 2})]
    verdicts = compared(records, rows).verdicts.query("level == 1 and verdict == 'differs'")
    assert set(verdicts.quantity) == {"E3", "eoc3"}


def test_rounding_noise_does_not_reach_the_file(records, tmp_path):
    for name, factor in ("a.csv", 1.0003), ("b.csv", 1.0003 + 1e-8):
        rows = [records.row(2, 0), records.row(2, 1, factors={"E1": factor, "E4_recovered": factor})]
        write_verdicts(compared(records, rows), tmp_path / name)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert "table2,1,E1,2.57e-07,2.5708e-07,matches" in (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    "spec", [{"h": 0.03751}, {"epsilon": 0.3}, {"q": 4}, {"degree": 2}, {"surface": "sphere"}]
)
def test_an_unlike_row_and_the_order_after_it_are_not_compared(records, spec):
    verdicts = compared(records, [records.row(2, 0, spec=spec), records.row(2, 1)]).verdicts
    assert list(zip(verdicts.level, verdicts.quantity, strict=True)) == [(1, f"E{n}") for n in range(1, 5)]


@pytest.mark.parametrize("with_table", [True, False])
def test_a_run_of_other_cases_compares_nothing(records, tmp_path, with_table):
    rows = [records.row(1, 0, spec={"h": 0.05})] if with_table else []
    comparison = compared(records, rows, records.example3(epsilon=0.3))
    page = page_of(comparison, tmp_path)
    assert comparison.verdicts.empty
    assert "nothing is compared" in page and "matches" not in page and "86.45" not in page


def test_figure1_is_judged_at_both_reactions(records):
    comparison = compared(records, [], records.example3(low=-80))
    assert list(comparison.verdicts.verdict) == ["differs", "matches"]
    assert list(comparison.verdicts_as_written.reproduced) == [-1500, 2500]


def test_the_conclusions_follow_the_records(records, tmp_path):
    rows = records.all_rows()
    page = page_of(compared(records, rows), tmp_path)
    assert "convergence fails**. Of 7 tests, 6 hold in both variants." in page
    assert "Table 3 is undecided: its eoc2 runs 3.42, 2.65, 1.79," in page
    assert "as far as this run's tables go" in page_of(compared(records, rows[:5]), tmp_path)
    assert "which this run does not have" in page_of(compared(records, rows[:4]), tmp_path)
    records.row(5, 4, factors={"E4": 2, "E4_recovered": 2})
    assert "Of 7 tests, 6 hold" in page_of(compared(records, rows), tmp_path)
    records.row(5, 4, factors={"E4_converged": 2})
    assert "fails in Table 5 (as_computed)**" in page_of(compared(records, rows), tmp_path)


@pytest.mark.parametrize(
    ("order", "is_below", "is_close"),
    [
        (0.5, "holds", "fails"),
        (1.74, "holds", "fails"),
        (1.75, "undecided", "holds"),
        (1.79, "undecided", "holds"),
        (1.97, "undecided", "holds"),
        (2.06, "fails", "holds"),
        (2.26, "fails", "fails"),
        (float("nan"), "fails", "fails"),
    ],
)
def test_no_order_is_both_below_2_and_close_to_it(order, is_below, is_close):
    assert (below(2, order), close_to(2, order)) == (is_below, is_close)


def test_the_matches_that_rest_on_the_recovered_sums_are_counted(records, tmp_path):
    rows = [records.row(2, 0), records.row(2, 1, factors={"E3_recovered": 2})]
    page = page_of(compared(records, rows), tmp_path)
    assert "**4 of the 10 matches, those of E3, E4 and their orders, rest on" in page
    assert "**differs** (published ÷ reproduced = 0.500)" in page
