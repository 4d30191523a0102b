"""A narrow spot in a user's own data is held by the band, or there is a warning that says how to hold it."""

import ast
import re
from functools import cache

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf

pytestmark = pytest.mark.filterwarnings("error:the band does not resolve")
CENTRE = [0.6, 0.8, 0]


def spot(width):
    return f"exp(-((x - 0.6)^2 + (y - 0.8)^2 + z^2)/{width}^2)"


def spot_in_python(x, y, z):
    return np.exp(-((x - 0.6) ** 2 + (y - 0.8) ** 2 + z**2) / 0.03**2)


plain = cache(pf.Band)


@pytest.mark.parametrize(
    "data",
    [spot(0.1), spot(1e-3), f"x - {spot(0.03)}", spot_in_python, ["x", spot(0.03)], "(abs(z - 0.3) < 0.01)"],
)
def test_a_lost_spot_gives_a_warning(sphere, data):
    with pytest.warns(UserWarning, match="narrow spot.*look_at") as warned:
        plain(sphere).extend(data)
    assert len(warned) == 1 and warned[0].filename == __file__


@pytest.mark.parametrize("data", [spot(0.3), "(z > 0.8)", "abs(x)", lambda x, y, z: x * x + y * y + z * z])
def test_a_wide_spot_a_jump_or_rounding_gives_none(sphere, data):
    assert np.isfinite(plain(sphere).extend(data).dat.data_ro).all()


@pytest.mark.parametrize("spacing", [None, 0.3])
def test_look_at_keeps_the_amount_of_spots_of_any_width(sphere, spacing):
    band = pf.Band(sphere, spacing, look_at=[CENTRE])
    for data, width in (spot(0.005), 0.005), (spot_in_python, 0.03), (spot(0.1), 0.1):
        assert fd.assemble(band.extend(data) * band.dS) == pytest.approx(np.pi * width**2, rel=1e-3)


@pytest.mark.parametrize("width", [1e-2, 3e-5])
def test_the_warnings_advice_holds_the_spot(width):
    circle, data = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), spot(width).replace(" + z^2", "")
    with pytest.warns(UserWarning) as warned:
        pf.Band(circle).extend(data)
    advice = re.findall(r"(\w+)=(\[.*\]|\S+)", str(warned[0].message))
    band = pf.Band(circle, **{name: ast.literal_eval(value) for name, value in advice})
    assert fd.assemble(band.extend(data) * band.dS) == pytest.approx(np.pi**0.5 * width, rel=1e-2)


def test_solve_searches_where_the_band_looks():
    circle, width = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), 1e-4
    band = pf.Band(circle, look_at=[CENTRE[:2]])
    solution = pf.solve(band, lambda x, y: np.exp(-((x - 0.6) ** 2 + (y - 0.8) ** 2) / width**2) / width)
    # Green's function of −u'' + u, opposite the source.
    assert solution.at([[-0.6, -0.8]]) == pytest.approx(np.pi**0.5 / (2 * np.sinh(np.pi)), rel=1e-3)
    assert solution.warning is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"look_at": [[3, 0, 0]]}, "look_at: .* is far from the surface"),
        ({"look_at": [CENTRE], "scheme": "paper"}, "needs the default scheme"),
        ({"look_at": [CENTRE], "finest_spacing": 1e-9}, "finest_spacing must be a number of"),
        ({"finest_spacing": 0.01}, "give those too"),
    ],
)
def test_a_mistake_in_look_at_is_named(sphere, options, message):
    with pytest.raises(pf.PhaseFieldError, match=message):
        pf.Band(sphere, **options)


def test_on_several_ranks(on_ranks):
    script = """
        import warnings
        import firedrake as fd
        import pf_firedrake as pf
        circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
        spot, band = "100 exp(-((x - 0.6)^2 + (y - 0.8)^2)/0.01^2)", pf.Band(circle, look_at=[[0.6, 0.8]])
        with warnings.catch_warnings(record=True) as warned:
            pf.Band(circle).extend(spot)
            u = band.extend(spot)
        result = band.comm.allgather(len(warned)), fd.assemble(u * band.dS)
    """
    assert on_ranks(2, script) == [[1, 1], pytest.approx(np.pi**0.5, rel=1e-4)]
