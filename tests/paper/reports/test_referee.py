import re

import pytest
import typst
from pypdf import PdfReader

from pf_firedrake.paper.reports.comparison import compare
from pf_firedrake.paper.reports.evidence.definitions import write_definitions_page
from pf_firedrake.paper.reports.evidence.poincare import write_poincare_page
from pf_firedrake.paper.reports.referee import write_pdf
from pf_firedrake.paper.reports.theorem.examples import write_examples_page
from pf_firedrake.paper.reports.theorem.page import write_theorem_page

RUN = {"command": "./run snakemake -c1", "commit": "0123456789abcdef", "modified": False, "solves": 2}
ORIGIN = {
    "version": "9.8",
    "runs": [RUN],
    "platform": "Linux",
    "versions": {"firedrake": ["7.1", "7.2"], "numpy": ["6.5"], "typst": ["4.3"]},
    "config": "max_level: 7\n",
}


@pytest.fixture
def pages(records, tmp_path):
    """Writes the PDF, and gives the text of each page."""

    def written(rows, theorem=(), evidence=(), name="a.pdf", **origin):
        comparison = compare(rows, None, records.published, records.published_figure)
        template = records.published.parent / "report" / "reproduction.typ"
        write_pdf(comparison, theorem, evidence, [], ORIGIN | origin, template, tmp_path / name)
        return [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / name).pages]

    return written


def test_its_numbers_follow_the_records(records, pages, tmp_path):
    rows = [
        records.row(2, 0, factors={"E3_recovered": 2, "E4_converged": 3}),
        records.row(4, 0, spec={"h": 0.07, "solver": "cholesky"}),
    ]
    write_definitions_page(rows, records.published, tmp_path / "definitions.md")
    text = " ".join(pages(rows, evidence=[tmp_path / "definitions.md"]))
    assert "Of 4 published numbers, 3 match, 1 differ" in text and "With the text as written, 0 match" in text
    assert "1.068e-05" in text and "2.136e-05*" in text and "not a case of the paper" in text
    assert "The recovered sums match 1 of the 2" in text
    assert "4.623e-02" in text
    assert "the solver differs from the paper’s in Table 4." in text and "sparse Cholesky" in text
    assert text.count("cover one octant, but") == 1
    assert text.count("are the recovered sums.") == text.count("has the converged norms for") == 1


def test_page_1_has_every_finding_and_each_legend_is_beside_its_table(records, pages, tmp_path):
    rows = records.all_rows()
    theorem, examples, poincare = (tmp_path / f"{name}.md" for name in ("theorem", "examples", "poincare"))
    study = records.theorem(lambda h, gamma, q: h + gamma ** -(q + 1), qs=[2])
    write_theorem_page(study, theorem, tmp_path / "gamma.png", tmp_path / "h.png")
    write_examples_page(rows, records.example3(), examples)
    write_poincare_page(rows, records.published, poincare)
    first, *others = pages(rows, [theorem, examples], [poincare])
    # These records hold the typo of Table 3, which spoils the order after it.
    for words in "79 of the 161 matches", "single point", "Of 7 tests", "No check contradicts", "γ > 26.5":
        assert words in first
    assert sum(len(page.images) for page in PdfReader(tmp_path / "a.pdf").pages) == 2
    for legend, last_line in [
        ("The converged norms: the squares", "1.172e-03 1.088e-10"),
        ("The checks, on the runs", "on the surface 2 23"),
        ("by three kinds of sum", "5 4 0.004435"),
    ]:
        (page,) = (page for page in others if legend in page)
        assert last_line in page


def test_a_table_without_a_caption_is_not_typeset(pages, tmp_path):
    (tmp_path / "page.md").write_text("# Title\n\n| a |\n|---|\n| 1 |\n")
    with pytest.raises(typst.TypstError, match="caption"):
        pages([], evidence=[tmp_path / "page.md"])


def test_it_says_what_made_it(pages):
    first, *_, last = pages([])
    assert "Made by pf-firedrake 9.8 at commit 0123456789ab, with the command ./run snakemake -c1" in first
    assert re.search("firedrake 7.1 and 7.2 .*numpy 6.5", last) and "max_level: 7" in last


def test_it_names_other_runs_and_uncommitted_changes(pages):
    earlier = {"command": "snakemake table1", "commit": "fedcba987654", "modified": True, "solves": 5}
    first, *_ = pages([], runs=[RUN, earlier, dict.fromkeys(RUN) | {"solves": 3}])
    assert (
        "5 of its 10 solves came from an earlier run at commit fedcba987654 plus uncommitted changes" in first
    )
    assert "3 of its 10 solves came from a run of which no account was kept." in first


def test_the_same_records_give_the_same_bytes_and_none_give_no_number(pages, tmp_path):
    for name in "a.pdf", "b.pdf":
        assert "nothing is compared" in pages([], name=name)[0]
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()
