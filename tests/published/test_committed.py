"""The README and the manual are true to paper_figures/, and paper_figures/ to the code."""

import re
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "paper_figures" / "comparison.md").read_text(encoding="utf-8")


@pytest.fixture
def committed():
    return pd.read_csv(ROOT / "paper_figures" / "comparison.csv")


@pytest.fixture
def readme():
    """Its words, whatever the line breaks and emphasis."""
    return " ".join(
        (ROOT / "README.md").read_text(encoding="utf-8").replace("*", "").replace("−", "-").split()
    )


def test_the_readme_quotes_the_totals(committed, readme):
    assert committed.verdict.value_counts().to_dict() == {"matches": 164, "typo": 2}
    totals = PAGE.split("\n\n")[1].strip("*")
    assert "166 published numbers, 164 match" in totals and "two fitted offsets" in totals
    assert totals in readme


@pytest.mark.parametrize(
    ("name", "quantities"),
    [
        ("E1, E2", ["E1", "E2"]),
        ("eoc1, eoc2", ["eoc1", "eoc2"]),
        ("E3, E4", ["E3", "E4"]),
        ("eoc3, eoc4", ["eoc3", "eoc4"]),
        ("Figure 1", ["u_min", "u_max"]),
    ],
)
def test_the_readmes_table_of_totals(committed, readme, name, quantities):
    verdicts = list(committed.verdict[committed.quantity.isin(quantities)])
    quoted = re.search(rf"\| {name}[^|]*" + r"\| (\d+) " * 4 + r"\|", readme)
    assert quoted, f"the README has no row '| {name} | published | match | typos | match as written |'"
    as_written = int(re.search(rf"^\| {name}.*\| (\d+) +\|$", PAGE, re.MULTILINE)[1])
    counts = [len(verdicts), verdicts.count("matches"), verdicts.count("typo"), as_written]
    assert list(map(int, quoted.groups())) == counts


def test_the_readme_shows_figure1_with_its_range(committed, readme):
    low, high = (committed.set_index("quantity").loc[extreme] for extreme in ("u_min", "u_max"))
    ours, theirs = (f"{low[column]:.2f} to {high[column]:.2f}" for column in ("reproduced", "published"))
    assert f"{ours} (published: {theirs})" in readme
    assert "paper_figures/figure1_a0_100.png" in readme


def test_the_pdf_is_of_a_commit_and_counts_the_recovered_sums_on_page_1(committed):
    first = " ".join(PdfReader(ROOT / "paper_figures" / "reproduction.pdf").pages[0].extract_text().split())
    assert re.search(r"Made by pf-firedrake \S+ at commit [0-9a-f]{12}, with the command", first)
    assert "uncommitted" not in first and "no account was kept" not in first
    matching = committed[committed.verdict == "matches"]
    assert f"{matching.note.str.contains('recovered sum').sum()} of the {len(matching)} matches" in first


def test_the_manual_quotes_the_hypothesis_of_example_3_and_the_undecided_order():
    manual = (ROOT / "docs" / "reproduction.md").read_text(encoding="utf-8")
    gamma, slope, needed = re.search(
        r"^\| Example 3 +\| (\S+) +\| (\S+) +\| (\S+) ",
        (ROOT / "paper_figures" / "hypotheses.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    ).groups()
    assert f"γ = {gamma}, and |∇φ| reaches {slope} on its surface, which asks for γ > {needed}." in manual
    ((table, order),) = re.findall(r"Table (\d) is undecided: its eoc2 runs .*?(\S+), and so", PAGE)
    assert f"Table {table} ends with eoc2 = {order}, and is undecided" in manual


@pytest.mark.parametrize("results", ["quick", pytest.param("full", marks=pytest.mark.full)], indirect=True)
def test_the_committed_comparison_is_what_the_code_gives(committed, results):
    both = results.comparison.merge(
        committed, "left", on=["item", "level", "quantity"], suffixes=("", "_committed")
    )
    assert list(both.verdict) == list(both.verdict_committed)
    # A value on the edge between two roundings may go either way, by one unit of its last digit.
    units = (1e-4 * both.reproduced.abs()).where(~both.quantity.str.startswith("eoc"), 1e-3)
    assert ((both.reproduced - both.reproduced_committed).abs() <= 1.01 * units).all()
