import numpy as np
import pytest

from pf_firedrake import PhaseFieldError, Surface
from pf_firedrake.equation.equation import Equation
from pf_firedrake.expressions.fields import SampledField
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.support.arrays import tangent_projectors
from pf_firedrake.surfaces.projection import distances_and_normals


def test_the_derived_source_is_the_one_worked_by_hand(sphere):
    A = [["1 + 3 y^2", "-3 x y", 0], ["-3 x y", "1 + 3 x^2", 0], [0, 0, 1]]
    x, y, z = sphere.samples.T
    for exact in "x z", "x z (x^2 + y^2 + z^2)^3", lambda x, y, z: x * z:
        derived = Equation(sphere, None, A, "2 + y", exact).source_at(sphere.samples)
        assert derived == pytest.approx((11 + y) * x * z, abs=1e-6)


@pytest.mark.parametrize("A", ["2 + x y", [["3 + y", "z/2", 0.3], ["z/2", 4, "x"], [0.3, "x", "3 + x y"]]])
def test_the_derived_source_is_the_divergence_of_the_flux(A):
    surface = Surface("(x - z^2)^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
    u, points = Formula("sin(x + 2y) z", 3), surface.samples[::20]
    equation = Equation(surface, None, A, 0, u)

    def projectors(x):
        return tangent_projectors(distances_and_normals(surface.level_set, x)[1])

    def flux(x):
        values = equation.diffusion.values(x)
        tensor = values if values.ndim == 3 else values[:, None, None] * np.eye(3)
        return np.einsum("nij,nj->ni", projectors(x) @ tensor @ projectors(x), u.gradients(x))

    slopes = np.stack([SampledField(lambda x, i=i: flux(x)[:, i], 1).gradients(points) for i in range(3)], 1)
    assert equation.source_at(points) == pytest.approx(
        -np.einsum("nij,nji->n", slopes, projectors(points)), abs=1e-6
    )


def test_only_the_tangential_part_of_the_diffusion_counts(sphere):
    # I − 5 ν ⊗ ν + ν ⊗ e_x is neither positive nor symmetric, but is I on the tangent plane.
    A = [[f"{int(a == b)} - 5 {a} {b} + {a}*{int(b == 'x')}" for b in "xyz"] for a in "xyz"]
    values = Equation(sphere, 1, A, 1, None).diffusion_at(sphere.samples)
    assert np.abs(values - np.eye(3)).max() < 1e-12


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"diffusion": [[1, 1, 0], [0, 1, 0], [0, 0, 1]]}, "not symmetric"),
        ({"diffusion": [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}, "not positive"),
        ({"diffusion": [[1, 0, 0], [0, 1, 0], [0, 0, 0]]}, "not positive"),
        ({"diffusion": "x"}, "not positive"),
        ({"diffusion": "(x - 0.3)^2"}, "not positive"),
        ({"source": "1/(x - 0.3)"}, r"source is NaN or infinite at \(0\.(3|2999)"),
        ({"reaction": "1/(1 - z)"}, "reaction is NaN or infinite"),
        ({"diffusion": 0}, "not positive"),
        ({"diffusion": [[1, 0], [0, 1]]}, "3 by 3 matrix"),
        ({"diffusion": [[1, 0, 0], [0, 1]]}, "differ in length"),
        ({"reaction": "x"}, "reaction is negative"),
        ({"reaction": [1, 2]}, "give one value"),
        ({"source": "log(x)"}, "source is NaN or infinite"),
        ({"source": float("inf")}, "source is inf"),
        ({"source": None}, "give `source`"),
        ({"exact": "sqrt(z)"}, "exact is NaN or infinite"),
    ],
)
def test_bad_data_is_refused(sphere, data, message):
    with pytest.raises(PhaseFieldError, match=message):
        Equation(sphere, **{"source": 1, "diffusion": 1, "reaction": 1, "exact": None} | data)


def test_sharp_but_finite_data_is_accepted(sphere):
    equation = Equation(sphere, "1/((x - 0.3)^2 + 1e-6)", "exp(20 x)", "1 + z", None)
    assert equation.source_at(np.array([[0.3, 0.91**0.5, 0]])) == pytest.approx(1e6)
