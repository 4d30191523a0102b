from pypdf import PdfReader

from pf_firedrake.paper.reports.comparison import compare
from pf_firedrake.paper.reports.evidence.definitions import write_definitions_page
from pf_firedrake.paper.reports.referee import write_pdf


def written(records, rows, path, evidence=()):
    comparison = compare(rows, None, records.published, records.published_figure)
    write_pdf(comparison, evidence, [], records.published.parent / "report" / "reproduction.typ", path)
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_its_numbers_follow_the_records(records, tmp_path):
    rows = [records.row(2, 0, factors={"E3_recovered": 2}), records.row(4, 0, spec={"h": 0.07})]
    write_definitions_page(rows, records.published, tmp_path / "definitions.md")
    text = written(records, rows, tmp_path / "a.pdf", [tmp_path / "definitions.md"])
    assert "Of 4 published numbers, 3 match, 1 differ" in text and "With the text as written, 0 match" in text
    assert "1.068e-05" in text and "2.136e-05*" in text and "not a case of the paper" in text
    assert "The recovered sums give 1 of the 2" in text


def test_the_same_records_give_the_same_bytes_and_none_give_no_number(records, tmp_path):
    for name in "a.pdf", "b.pdf":
        assert "nothing is compared" in written(records, [], tmp_path / name)
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()
