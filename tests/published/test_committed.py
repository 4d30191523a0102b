"""The README is true to paper_figures/, and paper_figures/ to the code."""

import re
from pathlib import Path

import pandas as pd
import pytest

from pf_firedrake.reports.comparison import totals_sentence

ROOT = Path(__file__).parents[2]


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
    assert len(committed) == 166
    assert totals_sentence(committed) in readme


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
    assert quoted, f"the README has no row '| {name} | published | match | differ | typos |'"
    assert list(map(int, quoted.groups())) == [
        len(verdicts),
        *map(verdicts.count, ("matches", "differs", "typo")),
    ]


def test_the_readme_shows_figure1_with_its_range(committed, readme):
    low, high = (committed.set_index("quantity").loc[extreme] for extreme in ("u_min", "u_max"))
    ours, theirs = (f"{low[column]:.2f} to {high[column]:.2f}" for column in ("reproduced", "published"))
    assert f"{ours} (published: {theirs})" in readme
    assert "paper_figures/figure1_a0_100.png" in readme


@pytest.mark.parametrize("results", ["quick", pytest.param("full", marks=pytest.mark.full)], indirect=True)
def test_the_committed_comparison_is_what_the_code_gives(committed, results):
    both = results.comparison.merge(
        committed, "left", on=["item", "level", "quantity"], suffixes=("", "_committed")
    )
    assert list(both.verdict) == list(both.verdict_committed)
    assert list(both.reproduced) == pytest.approx(list(both.reproduced_committed), rel=1e-3, abs=0)
