"""The numerical profile, metric and measure against their statement in UFL."""

import numpy as np
import pytest

from benchmarks.by_forms import assemble_forms
from pf_firedrake import Band, Surface
from pf_firedrake.band.assembly import assemble
from pf_firedrake.band.extended_data import extend_data
from pf_firedrake.discretisation.coefficients import ONE
from pf_firedrake.equation.equation import Equation

MATRIX = [["2 + x", "0.3 z", 0], ["0.3 z", 1, 0.2], [0, 0.2, "3 + y"]]


@pytest.fixture(scope="module")
def egg():
    return Surface("x^2/1.3 + y^2 + (z + 0.2 x y)^2 - 1", [[-2, 2]] * 3)


@pytest.fixture(scope="module")
def needle():
    """Its band is graded."""
    return Surface("x^2 + (y/0.15)^2 + (z/0.15)^2 - 1", [[-2, 2]] * 3)


@pytest.fixture(scope="module")
def arc():
    return Surface("x^2/2 + y^2 - 1", [[0.2, 2], [-0.5, 2]], open=True)


@pytest.mark.parametrize(
    ("shape", "scheme", "degree", "spacing", "diffusion", "reaction"),
    [
        ("egg", "corrected", 2, 0.4, MATRIX, "max(z, 0)"),
        ("egg", "corrected", 3, 0.5, "exp(x)", "1 + y^2"),
        ("egg", "corrected", 4, 0.6, 2, 3),
        ("egg", "paper", 2, 0.2, MATRIX, "1 + y^2"),
        ("egg", "corrected", 1, 0.3, "exp(x)", 2),
        ("ellipse", "paper", 1, 0.1, "exp(x)", "1 + y^2"),
        ("ellipse", "corrected", 6, 0.1, "exp(x)", 2),
        ("arc", "corrected", 2, 0.1, "exp(x)", 2),
        ("needle", "corrected", 2, None, "exp(x)", "1 + y^2"),
        ("ellipse", "corrected", 2, 0.1, [["2 + x", 0.3], [0.3, 1]], "1 + y^2"),
    ],
)
def test_it_gives_the_matrix_and_the_loads_of_the_forms(
    request, shape, scheme, degree, spacing, diffusion, reaction
):
    surface = request.getfixturevalue(shape)
    band = Band(surface, spacing, degree, scheme=scheme)
    assert band.discretisation.cells.is_graded == (spacing is None)
    data = extend_data(band.discretisation, Equation(surface, "sin(x + 2y)", diffusion, reaction, None))
    densities = [data.source, ONE, data.operator.reaction]
    expected, expected_loads = assemble_forms(band, data.operator, densities)
    matrix, loads = assemble(band.discretisation, data.operator, densities)

    order = band.in_firedrake.numbers
    for load, wanted in zip(loads, expected_loads, strict=True):
        assert load == pytest.approx(wanted.dat.data_ro[order], abs=1e-11 * abs(wanted.dat.data_ro).max())
    # Each row is held to its own size, so that the nearly weightless ones count too.
    sizes = expected.getDiagonal().array[order]
    theirs, x = expected.createVecs()
    theirs.array = np.random.default_rng(0).normal(size=band.dofs)
    x.array = theirs.array[order]
    for ours in matrix.operator(), matrix.assembled():
        assert (np.abs((ours * x).array - (expected * theirs).array[order]) < 1e-8 * sizes).all()
