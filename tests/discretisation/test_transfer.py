import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf


def integral(band, u):
    return fd.assemble(u * band.dS)


@pytest.mark.parametrize(
    ("level_set", "box"),
    [("x^2/2.25 + y^2 - 1", [[-2, 2]] * 2), ("x^2 + y^2 - 1", [[0.1, 2], [-0.3, 2]])],
    ids=["closed", "open"],
)
def test_the_integral_is_kept_and_the_values_converge(level_set, box):
    surface = pf.Surface(level_set, box, open=True)
    source, x, y = pf.Band(surface, 0.03, 4), *surface.samples.T
    u, errors = source.extend("sin(3x) + y^2"), []
    for spacing in 0.04, 0.02:
        band = pf.Band(surface, spacing, 2)
        moved = band.carry(u, source)
        assert integral(band, moved) == pytest.approx(integral(source, u), rel=1e-12)
        errors.append(np.sqrt(np.mean((band.at(moved, surface.samples) - np.sin(3 * x) - y**2) ** 2)))
    assert errors[1] < errors[0] / 5 and errors[1] < 1e-5


def test_each_component_keeps_its_own_amount():
    pair = pf.Surface("min(hypot(x - 1, y) - 0.7, hypot(x + 1, y) - 0.5)", [[-2, 2]] * 2)
    source, band = pf.Band(pair, 0.03, 2), pf.Band(pair, 0.06, 2)
    u = source.extend("exp(4 y) (2 + sign(x))")
    moved = band.carry(u, source)
    for side in "1 + sign(x)", "1 - sign(x)":
        before, after = (integral(each, f * each.extend(side)) for each, f in ((source, u), (band, moved)))
        assert after == pytest.approx(before, rel=1e-12)


def test_a_spot_stays_in_its_place_and_one_that_would_be_lost_is_refused(ellipse):
    source, band = pf.Band(ellipse, 0.004, 2), pf.Band(ellipse, 0.15, 2)
    wide, narrow = (source.extend(f"exp(-((x - 0.9)^2 + (y - 0.8)^2)/{width}^2)") for width in (0.2, 0.002))
    assert abs(band.at(band.carry(wide, source), [[-1.5, 0]])) < 1e-30
    with pytest.raises(pf.PhaseFieldError, match="cannot hold the function"):
        band.carry(narrow, source)


def test_on_a_surface_and_on_two_ranks(on_ranks):
    script = """
        import pf_firedrake as pf
        from pf_firedrake.discretisation.interface import masses

        def amount(band, u):
            own = masses(band.discretisation)
            return band.comm.allreduce(own @ band.values_of(u)[: len(own)])

        # Two objects for one surface, as after loading a solution.
        source, band = (pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), s, 2) for s in (0.35, 0.25))
        u = source.extend("2 + x y + z")
        moved = band.carry(u, source)
        result = [amount(source, u), amount(band, moved), *band.at(moved, [[0.6, 0.8, 0]])]
    """
    before, after, value = on_ranks(2, script)
    assert after == pytest.approx(before, rel=1e-12)
    assert [after, value] == pytest.approx([8 * np.pi, 2.48], rel=2e-3)
