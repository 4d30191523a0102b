import numpy as np
import pytest

from benchmarks import known_spectra
from benchmarks.axisymmetric import Axisymmetric
from benchmarks.known_problems import FITTING_SEEDS, REPORTED_CUT_SEEDS, REPORTED_OPEN_SEEDS, REPORTED_SEEDS
from benchmarks.sweep import outcome, spectrum_outcome


@pytest.mark.parametrize("axis", [(1, 0), (0, 0, 1)])
def test_the_reference_in_one_dimension_solves_a_known_problem(axis):
    # With A = 2 + T and u = T, −div(A grad u) = (n − 1) T A − (1 − T²) on the unit sphere of dimension n − 1.
    source = f"{len(axis) - 1} T (2 + T) - (1 - T^2) + 3 T"
    angles, u = Axisymmetric(axis, source, "2 + T", "3").profile
    assert np.abs(u - np.cos(angles)).max() < 1e-9


@pytest.mark.parametrize("seed", REPORTED_SEEDS[:8])
def test_the_first_problems_meet_their_tolerance(seed):
    result = outcome(seed)
    assert result.error <= result.estimate <= result.tolerance


@pytest.mark.full
def test_no_problem_misses_its_tolerance_and_the_median_is_within_ten_times():
    assert len(REPORTED_SEEDS) >= 200 and not set(REPORTED_SEEDS) & set(FITTING_SEEDS)
    results = [outcome(seed) for seed in REPORTED_SEEDS]
    assert [result for result in results if not result.error <= result.tolerance] == []
    assert np.median([result.tolerance / result.error for result in results]) <= 10


@pytest.mark.parametrize("seed", [85, 88], ids=["peanut", "rounded cube"])
def test_the_edge_of_a_coarse_band_causes_no_miss(seed):
    result = outcome(seed)
    assert result.error <= result.estimate <= result.tolerance


@pytest.mark.full
def test_no_open_surface_and_no_spectrum_misses_its_tolerance():
    seeds = *REPORTED_OPEN_SEEDS, *REPORTED_CUT_SEEDS
    results = [*map(outcome, seeds), *map(spectrum_outcome, known_spectra.REPORTED_SEEDS)]
    assert [result for result in results if not result.error <= result.tolerance] == []


@pytest.mark.parametrize(
    "seed", [54, 297, 437], ids=["in a mirror plane", "along the lattice", "the lowest of a hemisphere"]
)
def test_no_mode_hides_its_error(seed):
    result = spectrum_outcome(seed)
    assert 1.2 < result.effectivity < 10 and result.error <= result.tolerance


@pytest.mark.parametrize("seed", [67, 129], ids=["thin ellipse", "rounded square"])
def test_the_estimate_on_a_curve_sees_the_interpolation_of_a_tensor(seed):
    result = outcome(seed)
    assert 1.5 * result.error <= result.estimate <= result.tolerance


def test_the_fibres_do_not_fold_where_the_cells_grow_along_them():
    result = outcome(3024)
    assert result.error <= result.estimate <= result.tolerance and result.dofs < 10_000
