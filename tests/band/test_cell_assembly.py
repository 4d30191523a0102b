"""The numerical profile, metric and measure against their statement in UFL."""

import firedrake as fd
import numpy as np
import pytest

from benchmarks import by_forms
from benchmarks.by_forms import assemble_forms
from pf_firedrake import Band, Surface
from pf_firedrake.band.assembly import assemble
from pf_firedrake.band.cell_quadrature import LEAST_WEIGHT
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


@pytest.fixture(scope="module")
def cap():
    """Two faces cut it at an angle, so its fibres are oblique."""
    return Surface("x^2 + y^2 + z^2 - 1", [[-0.3, 2], [-2, 2], [0.2, 2]], open=True)


@pytest.fixture(scope="module")
def hairpin():
    return Surface("x^2 + (y/0.1)^2 - 1", [[-0.3, 2], [-1, 1]], open=True)


@pytest.fixture(scope="module")
def half_needle():
    return Surface("x^2 + (y/0.15)^2 + (z/0.15)^2 - 1", [[-0.2, 2], [-1, 1], [-1, 1]], open=True)


@pytest.fixture(scope="module")
def trap():
    """A layer at the face bends its cells."""
    return Surface("x^2 + y^2 - 1", [[-2, 2], [-2, 0.995]], open=True)


@pytest.fixture(scope="module")
def lentil():
    return Surface("x^2 + y^2 + 100 (z - 0.5 x)^2 - 1", [[-2, 2]] * 3)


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
        ("cap", "corrected", 2, 0.3, MATRIX, "1 + y^2"),
        ("trap", "corrected", 3, None, "exp(x)", 2),
        ("lentil", "corrected", 2, 0.3, MATRIX, "1 + y^2"),
        ("hairpin", "corrected", 3, None, "exp(x)", 2),
        ("half_needle", "corrected", 2, None, "exp(x)", "1 + y^2"),
        ("needle", "corrected", 2, None, "exp(x)", "1 + y^2"),
        ("ellipse", "corrected", 2, 0.1, [["2 + x", 0.3], [0.3, 1]], "1 + y^2"),
    ],
)
def test_it_gives_the_matrix_and_the_loads_of_the_forms(
    request, shape, scheme, degree, spacing, diffusion, reaction
):
    surface = request.getfixturevalue(shape)
    band = Band(surface, spacing, degree, scheme=scheme, stretch=shape in ("trap", "lentil"))
    assert band.is_stretched == (shape in ("trap", "lentil"))
    assert band.discretisation.cells.is_graded == (spacing is None)
    data = extend_data(band.discretisation, Equation(surface, "sin(x + 2y)", diffusion, reaction, None))
    densities = [data.source, ONE, data.operator.reaction]
    expected = assemble_forms(band, data.operator, densities)
    require_equal(band, *assemble(band.discretisation, data.operator, densities), *expected)


@pytest.mark.parametrize("dim", [2, 3])
def test_on_rough_cells_it_integrates_the_data_itself(dim):
    """On the unit circle or sphere, UFL can project a point: it divides it by its length."""
    surface = Surface(" + ".join(f"{x}^2" for x in "xyz"[:dim]) + " - 1", [[-2, 2]] * dim)
    band = Band(surface, 0.1 if dim == 2 else 0.4, 2)
    inside = band.discretisation
    data = extend_data(
        inside, Equation(surface, "abs(x - 0.3)", "1 + abs(y - 0.2)", "2 + sign(x + 0.4)", None)
    )
    assert 0 < data.rough.mean() < 0.5

    is_rough = fd.Function(fd.FunctionSpace(band.mesh, "DG", 0))
    is_rough.dat.data[is_rough.cell_node_map().values[:, 0]] = data.rough[band.mesh.cell_closure[:, -1]]
    foot, height = band.nodal(inside.feet), band.nodal(inside.map.heights)
    x, y = (foot[axis] / fd.sqrt(fd.dot(foot, foot)) for axis in range(2))
    counts = fd.And(is_rough > 0.5, abs(height) < band.epsilon * inside.profile.inverse(LEAST_WEIGHT))
    exact = [
        (data.source, abs(x - 0.3)),
        (data.operator.diffusion, 1 + abs(y - 0.2)),
        (data.operator.reaction, 2 + fd.sign(x + 0.4)),
    ]

    def in_ufl(band, coefficient):
        interpolated = by_forms.interpolated(band, coefficient)
        formula = next((formula for each, formula in exact if each is coefficient), None)
        return (
            interpolated
            if formula is None
            else fd.conditional(counts, formula / fd.Constant(data.unit), interpolated)
        )

    expected = assemble_forms(band, data.operator, [data.source], in_ufl)
    require_equal(band, *assemble(inside, data.operator, [data.source], data.rough), *expected)
    with pytest.raises(AssertionError):
        require_equal(band, *assemble(inside, data.operator, [data.source]), *expected)


def require_equal(band, matrix, loads, expected, expected_loads):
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
