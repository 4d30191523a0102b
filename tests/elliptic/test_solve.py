import firedrake as fd
import numpy as np
import pytest

from pf_firedrake import Band, PhaseFieldError, Surface, solve
from pf_firedrake.elliptic.surface_norms import difference
from pf_firedrake.solvers import krylov

POINTS = np.array([[1.5, 0], [0.9, 0.8], [-1.2, -0.6]])
A = np.array([[2, 0.5], [0.5, 1]])


def transformed(phi=1, data=1, unit=1, shift=0, scheme="corrected"):
    """One problem on the ellipse, with its level set, its data or its coordinates scaled or moved."""
    x, y = f"((x - {shift})/{unit})", f"((y - {shift})/{unit})"
    surface = Surface(f"{phi} ({x}^2/2.25 + {y}^2 - 1)", shift + unit * np.array([[-2.5, 2.5], [-2, 2]]))
    solution = solve(
        Band(surface, 0.05 * unit, scheme=scheme),
        f"{data} sin(2 {x} + {y})",
        diffusion=data * unit**2 * A,
        reaction=f"{data} (2 + {y})",
    )
    return [*solution.at(shift + unit * POINTS), solution.area / unit, solution.band.cells]


@pytest.mark.parametrize("scheme", ["corrected", "paper"])
@pytest.mark.parametrize(
    "change",
    [
        {"phi": 1000},
        {"phi": -1},
        {"data": 1e12},
        {"data": 1e-12},
        {"unit": 1e-9},
        {"unit": 1e6},
        {"shift": 1e6},
    ],
    ids=str,
)
def test_scale_sign_and_position_change_nothing(change, scheme):
    assert transformed(**change, scheme=scheme) == pytest.approx(transformed(scheme=scheme), rel=1e-6)


def test_scale_changes_nothing_for_the_iterative_solver():
    def error(data, unit):
        surface = Surface(f"x^2 + y^2 + z^2 - {unit}^2", [[-2 * unit, 2 * unit]] * 3)
        solution = solve(
            Band(surface, 0.23 * unit), exact=f"z/{unit}", diffusion=data * unit**2, reaction=data
        )
        assert solution.solver == "p-multigrid"
        return solution.l2_error / unit

    assert [error(1e12, 1e3), error(1e-12, 1e-6)] == pytest.approx([error(1, 1)] * 2, rel=1e-3)


def test_callables_and_objects_give_what_formulas_give(ellipse):
    class Ellipse:
        def values(self, points):
            return (points**2) @ [1 / 2.25, 1] - 1

        def gradients(self, points):
            return 2 * points * [1 / 2.25, 1]

    expected = solve(Band(ellipse, 0.05), "sin(x)", reaction="2 + y").at(POINTS)
    for level_set in Ellipse(), lambda x, y: x**2 / 2.25 + y**2 - 1:
        band = Band(Surface(level_set, ellipse.box), 0.05)
        solution = solve(band, lambda x, y: np.sin(x), reaction=lambda x, y: 2 + y)
        assert solution.at(POINTS) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("diffusion", [1e-6, 1e-11, (1e-8 * A).tolist()])
def test_a_small_diffusion_does_not_lock(ellipse, diffusion):
    assert solve(Band(ellipse, 0.04), exact="x y + sin(2x)", diffusion=diffusion).l2_error < 1e-4


@pytest.fixture(scope="module")
def two_circles():
    return Band(Surface("min((x - 1.5)^2 + y^2 - 1, (x + 1.5)^2 + y^2 - 0.49)", [[-3, 3], [-2, 2]]), 0.05)


def test_with_no_reaction_each_component_has_zero_mean(two_circles):
    solution = solve(two_circles, exact="x + 5", reaction=0)
    assert solution.at([[2.5, 0], [0.5, 0], [-0.8, 0], [-1.5, 0.7]]) == pytest.approx(
        [1, -1, 0.7, 0], abs=1e-4
    )
    assert solution.l2_error < 1e-4


def test_one_component_may_have_a_reaction_and_the_other_none(two_circles):
    solution = solve(two_circles, exact="x + 5", reaction="max(x, 0)")
    assert solution.at([[2.5, 0], [-0.8, 0]]) == pytest.approx([7.5, 0.7], abs=1e-4)


def test_with_no_reaction_a_source_must_balance_on_each_component(two_circles):
    # Its mean over both circles together is zero.
    with pytest.raises(PhaseFieldError, match="zero mean on each component"):
        solve(two_circles, "x - 1.5*0.3/1.7", reaction=0)


def test_no_reaction_in_3d(sphere):
    solution = solve(Band(sphere, 0.2), "6 x y", reaction=0, exact="x y + 3")
    assert solution.l2_error < 2e-3 and solution.solver == "p-multigrid"


def test_a_weak_reaction_keeps_the_mean_right_or_is_refused(ellipse):
    band = Band(ellipse, 0.04)
    assert solve(band, exact="2 + x^2 + y", reaction=1e-6).l2_error < 1e-4
    with pytest.raises(PhaseFieldError, match="too small to fix the mean"):
        solve(band, exact="2 + x^2 + y", reaction=1e-15)


def test_no_source_gives_zero(ellipse):
    assert not solve(ellipse, 0).at(POINTS).any()


def test_a_solver_that_does_not_converge_is_an_error(ellipse, monkeypatch):
    monkeypatch.setitem(krylov.OPTIONS, "cholesky", {"ksp_type": "cg", "pc_type": "jacobi", "ksp_max_it": 3})
    with pytest.raises(PhaseFieldError, match=r"did not converge \(DIVERGED_MAX_IT after 3 iterations"):
        solve(Band(ellipse, 0.1), "x")


def test_the_extremes_are_those_on_the_surface(sphere):
    summary = solve(Band(sphere, 0.25, 3), exact="x + 2y + 2z").summary()
    assert (summary["u_min"], summary["u_max"]) == pytest.approx((-3, 3), abs=1e-3)


def test_the_errors_do_not_depend_on_the_rule_that_measures_them(sphere):
    solution = solve(Band(sphere, 0.2), exact="sin(pi z)")

    def exact(points):
        return np.sin(np.pi * points[:, 2]), np.pi * np.cos(np.pi * points[:, 2:]) * [0, 0, 1]

    finer = difference(solution.band.discretisation, solution.values, exact, extra_degree=14)
    assert (solution.l2_error, solution.h1_error) == pytest.approx((finer.l2, finer.h1), rel=0.01)


@pytest.mark.parametrize(
    "level_set", ["tanh(20 (sqrt(x^2/2.25 + y^2) - 1))", "exp(10 (x^2/2.25 + y^2 - 1)) - 1"]
)
def test_a_level_set_that_is_far_from_linear_is_as_good_as_any(ellipse, level_set):
    surface = Surface(level_set, ellipse.box)
    assert (
        solve(Band(surface, 0.06), exact="x y").l2_error
        < 1.5 * solve(Band(ellipse, 0.06), exact="x y").l2_error
    )
    with pytest.raises(PhaseFieldError, match="far from linear"):
        Band(surface, 0.1, scheme="paper")


def test_a_jump_in_the_diffusion_stays_positive_or_is_refused():
    band = Band(Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), 0.02)

    def jump(x, y):
        return np.where(x > 0.013, 1e4, 1.0)

    # The right half conducts so well that u is a constant c there. On the left, u = x/2 + B cosh(θ − π).
    # Continuity gives c = B cosh(π/2), and ∫u = ∫f = 0 gives B.
    B = 1 / (np.pi * np.cosh(np.pi / 2) + 2 * np.sinh(np.pi / 2))
    expected = [B * np.cosh(np.pi / 2), B - 0.5]
    assert solve(band, "x", diffusion=jump).at([[1, 0], [-1, 0]]) == pytest.approx(expected, abs=0.02)
    with pytest.raises(PhaseFieldError, match="diffusion changes so fast"):
        solve(band, "x", diffusion=[[jump, 0], [0, jump]])


def test_a_contrast_beyond_double_precision_is_refused(ellipse):
    with pytest.raises(PhaseFieldError, match="orders of magnitude"):
        solve(Band(ellipse, 0.1), 1, diffusion="exp(100 x)")


def on_circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.fixture(scope="module")
def circle():
    return Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)


@pytest.mark.parametrize("kink", [0.11, 0.37, -0.6])
def test_a_source_with_a_kink_meets_its_tolerance(circle, kink):
    angles = np.linspace(0, 2 * np.pi, 1 << 16, endpoint=False)
    modes = np.fft.rfft(np.abs(np.cos(angles) - kink))
    exact = np.fft.irfft(modes / (1 + np.arange(len(modes)) ** 2))[::64]
    solution = solve(circle, f"abs(x - {kink})", tolerance=1e-6)
    assert np.sqrt(np.mean((solution.at(on_circle(angles[::64])) - exact) ** 2)) < 1e-6


def test_a_peak_narrower_than_the_nodes_keeps_its_mass(sphere):
    # ∫ u = ∫ f = 2π ∫ exp(−200 (1 − z)) dz.
    solution = solve(Band(sphere, 0.3, 2), "exp(-200 (1 - (2x + y + 2z)/3))")
    assert fd.assemble(solution.u * solution.band.dS) == pytest.approx(np.pi / 100, rel=0.01)
