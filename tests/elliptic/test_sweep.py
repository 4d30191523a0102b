from dataclasses import replace

import numpy as np
import pytest

from benchmarks import fit
from benchmarks.axisymmetric import Axisymmetric
from benchmarks.sweep import FAMILIES, outcome
from pf_firedrake.adapt.factors import FITTED


@pytest.mark.parametrize("axis", [(1, 0), (0, 0, 1)])
def test_the_reference_in_one_dimension_solves_a_known_problem(axis):
    # With A = 2 + T and u = T, −div(A grad u) = (n − 1) T A − (1 − T²) on the unit sphere of dimension n − 1.
    source = f"{len(axis) - 1} T (2 + T) - (1 - T^2) + 3 T"
    angles, u = Axisymmetric(axis, source, "2 + T", "3").profile
    assert np.abs(u - np.cos(angles)).max() < 1e-9


# The first reported seeds of each family, but for those that take more than a few seconds.
SAMPLE = {
    "closed": range(200, 208),
    "hidden": [seed for seed in range(5200, 5220) if seed % 8 != 7],
    "thin": [7104, 7105, 7106, 7107, 7123, 7124, 7125, 7127],
    "wells": [7200, 7202, 7208, 7209, 7210, 7212, 7214, 7216, 7218],
}


@pytest.mark.parametrize(("family", "seed"), [(name, seed) for name in SAMPLE for seed in SAMPLE[name]])
def test_a_sample_of_the_sweep_meets_its_tolerances(family, seed):
    assert seed in FAMILIES[family].report
    result = outcome(family, seed)
    assert result.effectivity >= 1 and result.estimate <= result.tolerance


@pytest.mark.full
@pytest.mark.parametrize("family", FAMILIES)
def test_no_problem_of_the_sweep_misses_its_tolerance(family):
    seeds = FAMILIES[family].report
    assert not set(seeds) & set(FAMILIES[family].fit)
    results = [outcome(family, seed) for seed in seeds]
    assert [result for result in results if not result.error <= result.tolerance] == []
    if family == "closed":
        assert len(seeds) >= 200 and np.median([result.tolerance / result.error for result in results]) <= 10


def test_a_derived_factor_gives_just_the_margin():
    case = fit.solved_case("spectra", 54)
    value, name = fit.derived([case])["mode_slope"]
    assert name == "spectra 54" and 0 < value < FITTED.mode_slope
    assert case.effectivity(replace(FITTED, mode_slope=value)) == pytest.approx(fit.MARGIN, rel=1e-3)


def test_the_fit_sees_the_estimate_that_the_solver_gave():
    case, result = fit.solved_case("closed", 0), outcome("closed", 0)
    assert case.effectivity(FITTED) == pytest.approx(result.effectivity, rel=1e-3)


@pytest.mark.parametrize("seed", [85, 88], ids=["peanut", "rounded cube"])
def test_the_edge_of_a_coarse_band_causes_no_miss(seed):
    result = outcome("closed", seed)
    assert result.error <= result.estimate <= result.tolerance


@pytest.mark.parametrize(
    "seed", [54, 297, 437], ids=["in a mirror plane", "along the lattice", "the lowest of a hemisphere"]
)
def test_no_mode_hides_its_error(seed):
    result = outcome("spectra", seed)
    assert 1.2 < result.effectivity < 10 and result.error <= result.tolerance


@pytest.mark.parametrize("seed", [67, 129], ids=["thin ellipse", "rounded square"])
def test_the_estimate_on_a_curve_sees_the_interpolation_of_a_tensor(seed):
    result = outcome("closed", seed)
    assert 1.5 * result.error <= result.estimate <= result.tolerance


def test_the_fibres_do_not_fold_where_the_cells_grow_along_them():
    result = outcome("cut", 3024)
    assert result.error <= result.estimate <= result.tolerance and result.dofs < 10_000


@pytest.mark.full
def test_the_boundary_is_counted_once_where_it_passes_close_to_an_edge_of_the_box():
    result = outcome("cut", 3200)
    assert result.error <= result.estimate <= result.tolerance
