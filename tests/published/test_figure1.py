"""Figure 1's printed range, which a0 = 100 gives and the stated a0 = 1 does not."""

import json

import pandas as pd
import pytest

PUBLISHED = {"u_min": -86.45, "u_max": 99.57}
# From a separate implementation in NumPy, which is not in the repository. The last test is the visible check.
WITH_THE_STATED_A0 = {"u_min": -1523.6, "u_max": 2519.4}

pytestmark = [pytest.mark.full, pytest.mark.parametrize("extreme", PUBLISHED)]


@pytest.fixture
def ranges(full_run):
    return pd.read_csv(full_run.folder / "example3.csv", index_col="a0")


def test_matches_the_paper_with_a0_100(full_run, ranges, extreme):
    assert ranges.loc[100, extreme] == pytest.approx(PUBLISHED[extreme], rel=0.005)
    line = full_run.line("figure1", None, extreme)
    assert (line.verdict, line.published, line.reproduced) == (
        "matches",
        PUBLISHED[extreme],
        pytest.approx(ranges.loc[100, extreme], rel=1e-4),
    )


def test_differs_as_known_with_the_stated_a0(ranges, extreme):
    assert ranges.loc[1, extreme] == pytest.approx(WITH_THE_STATED_A0[extreme], rel=0.005)


@pytest.mark.parametrize("a0", [100, 1])
def test_surface_finite_elements_agree(full_run, ranges, a0, extreme):
    record = json.loads((full_run.folder / "records" / "surface_fem.json").read_text())
    (solution,) = (solution for solution in record["solutions"] if solution["a0"] == a0)
    assert solution[extreme] == pytest.approx(ranges.loc[a0, extreme], rel=0.01)
