import re

import numpy as np
import pytest

from benchmarks.on_curve import OnCurve
from pf_firedrake import Band, PhaseFieldError, Surface, solve
from pf_firedrake.equation.equation import Equation

CIRCLE = Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)


def peak(centre, width):
    squares = " + ".join(f"({x} - ({float(c)!r}))^2" for x, c in zip("xyz", centre, strict=False))
    return f"exp(-({squares})/{width}^2)"


def place_in(message):
    return np.array(re.search(r"near \(([^)]*)\)", message)[1].split(","), float)


def anywhere_on(surface, rng):
    return surface.project([rng.choice(surface.samples) + rng.normal(0, 0.02, surface.dim)])[0]


@pytest.mark.parametrize("shape", ["ellipse", "sphere", "torus"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("source", "sin(3x) + 1e4 PEAK"),
        ("source", "x y - PEAK"),
        ("reaction", "2 + y/2 + 1e6 PEAK"),
        ("diffusion", "exp(x)/(1 + 500 PEAK)"),
        ("exact", "sin(2x + y) + PEAK"),
    ],
)
def test_a_peak_of_a_ten_thousandth_of_the_surface_is_found_anywhere(request, shape, name, form):
    surface, rng = request.getfixturevalue(shape), np.random.default_rng(len(form))
    for share in 1e-4, 1e-3, 1e-2:
        centre, width = anywhere_on(surface, rng), share * surface.size
        data = {"source": None if name == "exact" else 1, "diffusion": 1, "reaction": 1, "exact": None}
        features = Equation(surface, **data | {name: form.replace("PEAK", peak(centre, width))}).features
        distances = np.linalg.norm(features.points - centre, axis=1)
        assert set(features.names) == {name} and distances.max() < 5 * width
        assert features.sizes.min() < 6 * width and features.searched_width == 1e-4 * surface.size


def test_a_thin_ridge_is_found_along_its_whole_length(sphere):
    features = Equation(sphere, "x + 100 exp(-((z - 0.3)/0.0005)^2)", 1, 1, None).features
    angles = np.sort(np.arctan2(features.points[:, 1], features.points[:, 0]))
    assert np.abs(features.points[:, 2] - 0.3).max() < 0.003
    assert np.diff(angles, append=angles[0] + 2 * np.pi).max() < 0.01


@pytest.mark.parametrize("source", ["x y", "sin(9 x + y)", "abs(x - 0.37)", "sign(x - 0.37)", "exp(5 y)"])
@pytest.mark.parametrize("shape", ["ellipse", "sphere"])
def test_waves_kinks_and_jumps_are_no_narrow_features(request, shape, source):
    surface = request.getfixturevalue(shape)
    assert Equation(surface, source, 1, 1, None).features.sizes.min(initial=np.inf) > 0.05


def test_a_peak_that_cannot_be_resolved_is_refused_with_its_place():
    with pytest.raises(PhaseFieldError, match="too narrow to resolve") as refusal:
        solve(CIRCLE, f"1 + 1e9 {peak((0.6, 0.8), 1e-9)}")
    assert place_in(str(refusal.value)) == pytest.approx([0.6, 0.8], abs=1e-6)


def test_a_python_function_is_searched_to_a_stated_width_and_deeper_where_told(sphere):
    def source(x, y, z):
        return 1 + np.exp(-((x - 0.48) ** 2 + (y - 0.6) ** 2 + (z - 0.64) ** 2) / 3e-4**2) / (np.pi * 3e-4**2)

    solution = solve(sphere, source, look_at=[[0.48, 0.6, 0.64]])
    # Far from a unit point source, u is 1 plus the Green's function, which is 0.03277 at the antipode.
    assert solution.at([[-0.48, -0.6, -0.64]]) == pytest.approx([1.03277], abs=2e-5)
    assert 1e-3 < solution.summary()["searched_width"] / sphere.size <= 1e-2


@pytest.mark.parametrize(
    ("data", "called"),
    [
        ({"source": f"1 + 100 {peak((0.6, 0.8), 0.001)}"}, "source"),
        ({"source": 1, "reaction": f"1 + 1000 {peak((0.6, 0.8), 0.001)}"}, "reaction"),
        ({"source": "x", "diffusion": f"1/(1 + 1000 {peak((0.6, 0.8), 0.001)})"}, "diffusion"),
    ],
)
def test_a_fixed_spacing_warns_of_what_it_does_not_resolve(data, called):
    warning = solve(Band(CIRCLE, 0.1), **data).summary()["warning"]
    assert f"does not resolve the {called} near" in warning
    assert place_in(warning) == pytest.approx([0.6, 0.8], abs=0.005)


def test_a_fixed_spacing_that_resolves_a_peak_gives_no_warning():
    assert solve(Band(CIRCLE, 0.01), f"1 + 100 {peak((0.6, 0.8), 0.05)}").warning is None


@pytest.mark.parametrize("shape", ["ellipse", "sphere"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("source", "1e5 x^2 + PEAK"),
        ("source", "(3 + x) exp(1e-4 PEAK)"),
        ("reaction", "1e5 (1 + sin(2y)) + PEAK"),
        ("diffusion", "(3 + x) (1 - 1e-3 PEAK)"),
        ("exact", "sin(2x + y) + 1e-4 PEAK"),
    ],
)
def test_a_low_peak_is_found_beside_far_larger_data(request, shape, name, form):
    surface = request.getfixturevalue(shape)
    centre, width = anywhere_on(surface, np.random.default_rng(len(form))), 2e-4 * surface.size
    data = {"source": None if name == "exact" else 1, "diffusion": 1, "reaction": 1, "exact": None}
    features = Equation(surface, **data | {name: form.replace("PEAK", peak(centre, width))}).features
    fine = features.where(features.sizes < 8 * width)
    distances = np.linalg.norm(fine.points - centre, axis=1)
    assert set(features.names) == {name} and distances.min() < 2 * width and distances.max() < 5 * width
    assert fine.influences.max() > 1e-6 * (width / surface.size) ** (surface.dim - 1)


def test_a_part_that_is_singular_where_the_whole_is_smooth_has_no_influence(sphere):
    features = Equation(sphere, None, 1, 1, "hypot(x, y)^2 cos(2 atan2(y, x))").features
    assert features.influences[features.sizes < 0.01].max(initial=0) < 1e-9


SPIKE = peak((np.cos(1), np.sin(1)), 3e-4)


@pytest.mark.parametrize(
    ("problem", "tolerance"),
    [
        (OnCurve("1", f"1e4 x + 100 {SPIKE}", narrow=(1,)), 1e-3),
        (OnCurve("1", f"x + 0.01 {SPIKE}", narrow=(1,)), 3e-4),
        (OnCurve("1", f"1e6 + x + 100 {SPIKE}", narrow=(1,)), 1e-3),
        (OnCurve("1", "3 x + 0.01 (y > 0) - 0.01 (y > 3e-4)", narrow=(0, 3e-4, np.pi - 3e-4, np.pi)), 3e-7),
        (OnCurve("1 + 1e-4 exp(-(1 - cos(T - 1))/2e-8)", "10 x", narrow=(1,)), 1e-6),
        (OnCurve("1 + 0.25 cos(2 T)", "1 + x + sin(3 y)", [[1e4, 0], [0, 1]], narrow=(0, np.pi)), 1e-3),
    ],
    ids=["low spike", "left out", "large mean", "two steps", "bump in the curve", "constant anisotropy"],
)
def test_the_estimate_covers_what_is_easily_overlooked(problem, tolerance):
    solution = solve(problem.surface, **problem.data, tolerance=tolerance)
    assert problem.error_of(solution) <= solution.estimated_error <= tolerance


def test_a_spike_is_resolved_after_all_if_the_solution_is_far_smaller_than_its_source():
    problem = OnCurve("1", f"1e3 cos(40 atan2(y, x)) + 50 {SPIKE}", narrow=(1,))
    solution = solve(problem.surface, **problem.data)
    assert problem.error_of(solution) <= solution.estimated_error <= 1e-3 * problem.profile[1].std() * 1.2
