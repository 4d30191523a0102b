"""Problems that are close to ill-posed: a diffusion that almost vanishes, and sheets that almost touch."""

import re

import numpy as np
import pytest
from scipy.sparse import diags
from scipy.sparse.linalg import spsolve

import pf_firedrake as pf
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method import band_size

CIRCLE = pf.Surface("x^2 + y^2 - 1", [[-1.5, 1.5]] * 2)
full = pytest.mark.full


def by_finite_volumes(diffusion, breaks):
    """The angles and values of −(A(x) u')' + u = 1 + x on the upper half of the circle.

    The grid is graded towards the `breaks`, and 1/A is integrated between its points.
    """
    ends, s = np.array([0, *np.sort(np.arccos(breaks)), np.pi]), np.linspace(0, 1, 1001)[:-1]
    angles = np.append((ends[:-1, None] + np.diff(ends)[:, None] * s**2 * (3 - 2 * s)).ravel(), np.pi)
    steps, (nodes, weights) = np.diff(angles), np.polynomial.legendre.leggauss(12)
    inverses = 1 / diffusion(np.cos(angles[:-1, None] + steps[:, None] * (nodes + 1) / 2))
    links, masses = 2 / (steps * (inverses @ weights)), np.convolve(steps, [0.5, 0.5])
    matrix = diags([-links, masses + np.convolve(links, [1, 1]), -links], [-1, 0, 1], format="csc")
    return angles, spsolve(matrix, masses * (1 + np.cos(angles)))


@pytest.mark.parametrize(
    ("formula", "diffusion", "breaks", "tolerance"),
    [
        ("1e-5 + sqrt(abs(x - 0.3))", lambda x: 1e-5 + abs(x - 0.3) ** 0.5, [0.3], 2e-3),
        pytest.param(
            "0.5005 + 0.4995 sign(abs(x - 0.3) - 2e-4)",
            lambda x: np.where(abs(x - 0.3) < 2e-4, 1e-3, 1),
            [0.2998, 0.3002],
            4e-4,
            marks=full,
        ),
        pytest.param("1 + 9 (x > 0.3)", lambda x: 1 + 9 * (x > 0.3), [0.3], 1e-6, marks=full),
    ],
    ids=["cusp", "slot", "jump"],
)
def test_a_rough_diffusion_is_solved(formula, diffusion, breaks, tolerance):
    solution = pf.solve(CIRCLE, "1 + x", diffusion=formula, tolerance=tolerance)
    angles = np.linspace(0.01, 3.13, 200)
    errors = solution.at(np.column_stack([np.cos(angles), np.sin(angles)]))
    errors -= np.interp(angles, *by_finite_volumes(diffusion, breaks))
    assert np.sqrt(np.mean(errors**2)) < solution.estimated_error < tolerance


@pytest.mark.parametrize(
    "data",
    [
        {"diffusion": "1e-7 + abs(x - 0.3)^0.2"},
        {"diffusion": [["1e-7 + abs(x - 0.3)^0.2", 0], [0, "1e-6 + abs(x - 0.3)^0.2"]]},
        {"diffusion": lambda x, y: 1e-4 + np.sqrt(abs(x - 0.3))},
        {"source": "1/(1e-7 + abs(x - 0.3)^0.3)"},
        {"reaction": "1/(1e-6 + sqrt(abs(y - 0.1)))"},
    ],
)
def test_a_cusp_is_no_pole(data):
    equation = Equation(CIRCLE, **{"source": 1, "diffusion": 1, "reaction": 1, "exact": None} | data)
    assert equation.diffusion_at(CIRCLE.samples).max() > 0.5


@pytest.mark.parametrize("diffusion", ["sqrt(abs(x^2 - 0.2))", lambda x, y: abs(x * x - 0.2) ** 0.3])
def test_a_cusp_that_reaches_zero_is_refused(diffusion):
    with pytest.raises(pf.PhaseFieldError, match=r"not positive .* at \(-?0.44721"):
        Equation(CIRCLE, 1, diffusion, 1, None)


def two_balls(gap, dim):
    """Of the radii 1 and 0.7, with the gap around (0, 0.1)."""
    rest = "(y - 0.1)^2" + " + z^2" * (dim == 3)
    level_set = f"((x + 1 + g/2)^2 + {rest} - 1) ((x - 0.7 - g/2)^2 + {rest} - 0.49)"
    return pf.Surface(level_set, [[-3, 3]] * dim, parameters={"g": gap})


@pytest.mark.parametrize("gap", [1e-3, pytest.param(1e-4, marks=full)])
def test_circles_that_almost_touch_are_solved_apart(gap):
    solution, angles = pf.solve(two_balls(gap, 2), "x + y"), np.linspace(0, 2 * np.pi, 41)
    for centre, radius in ([-1 - gap / 2, 0.1], 1), ([0.7 + gap / 2, 0.1], 0.7):
        offsets = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        exact = sum(centre) + offsets.sum(axis=1) / (1 + radius**-2)
        assert solution.at(centre + offsets) == pytest.approx(exact, abs=2 * solution.estimated_error)
    assert solution.estimated_error < 1.2e-3


@pytest.mark.parametrize(
    ("gap", "dim", "spacing"), [(1e-6, 2, None), (1e-6, 3, None), (2e-4, 3, None), (1e-4, 2, 0.05)]
)
def test_a_gap_that_is_too_narrow_is_named(gap, dim, spacing, monkeypatch):
    monkeypatch.setattr(band_size, "total_megabytes", lambda comm: 4000)
    with pytest.raises(pf.PhaseFieldError, match="between two sheets") as refusal:
        pf.solve(two_balls(gap, dim), "x", spacing=spacing)
    width, place = re.search(r"gap of (\S+) .* near \((.*?)\)", str(refusal.value)).groups()
    assert float(width) == pytest.approx(gap, rel=0.05)
    assert [float(x) for x in place.split(",")] == pytest.approx([0, 0.1, 0][:dim], abs=1e-3)
