import re

import numpy as np
import pytest

from pf_firedrake import PhaseFieldError, Surface
from pf_firedrake.support.arrays import norm, tangential
from pf_firedrake.surfaces.projection import along_gradient, closest_points, distances_and_normals

BOX = [[-2, 2]] * 3


@pytest.mark.parametrize(
    ("level_set", "box", "message"),
    [
        ("x^2 + y^2 + z^2 + 1", BOX, "no surface in the box"),
        ("x^2 + y^2 + z^2 - 100", BOX, "no surface in the box"),
        ("x^2 + y^2 + z^2 - 5", BOX, "box cuts the surface"),
        ("x^2 + y^2 - 1", BOX, "box cuts the surface"),
        ("x^2 + y^2 - 1", [[0, 2], [-2, 2]], "box cuts the surface"),
        ("(x^2 + y^2 + z^2 - 1)^2", BOX, "gradient of the level set vanishes"),
        ("(x^2 + y^2 - 1)^2", BOX[:2], "gradient of the level set vanishes"),
        ("(x^2 + y^2 + z^2 - 1)^3", BOX, "gradient of the level set vanishes"),
        ("x^2 + y^2 - z^2", BOX, "gradient of the level set vanishes"),
        ("x^2 + y^2 - z^2 (1 - z^2)", BOX, "gradient of the level set vanishes"),
        ("(x - 0.1)^2 + y^2 - z^3 (1 - z)", BOX, "gradient of the level set vanishes"),
        ("(x^2 + y^2)^2 - 2 (x^2 - y^2)", BOX[:2], "gradient of the level set vanishes"),
        ("max(abs(x), abs(y), abs(z)) - 1", BOX, "edge or a corner"),
        ("min((x - 0.5)^2, (x + 0.5)^2) + y^2 + z^2 - 1", BOX, "edge or a corner"),
        ("abs(x) + abs(y) - 1", BOX[:2], "edge or a corner"),
        ("sqrt(-1 - x^2) + y", BOX[:2], "NaN or infinite in all of the box"),
        ("1/(x^2 + y^2 - 1)", BOX[:2], "NaN or infinite, or jumps"),
        ("x^2 + y^2 - 1", [[2, -2], [-2, 2]], "low < high"),
        (lambda x, y: x**2 + y**2 - 1, BOX, r"must take \(x, y, z\)"),
        (lambda x, y: np.array([x, y]), BOX[:2], "one for each point"),
    ],
)
def test_a_zero_set_that_is_no_smooth_closed_surface_is_refused(level_set, box, message):
    with pytest.raises(PhaseFieldError, match=message):
        Surface(level_set, box)


def test_a_singular_point_is_named():
    with pytest.raises(PhaseFieldError) as error:
        Surface("(x - 0.3)^2 + (y - 0.2)^2 - (z - 0.1)^2 (1 - z^2)", BOX)
    place = re.search(r"at \((.*?)\)", str(error.value))[1]
    assert [float(x) for x in place.split(",")] == pytest.approx([0.3, 0.2, 0.1], abs=1e-4)


def test_the_survey_measures_area_curvature_and_clearance(torus):
    assert torus.estimated_area == pytest.approx(4 * np.pi**2 * 0.6, rel=0.01)
    assert torus.curvatures.max() == pytest.approx(1 / 0.4, rel=0.01)
    assert torus.clearances.min() == pytest.approx(0.4, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_component_wider_than_a_hundredth_of_the_box_is_found(seed):
    centre = np.random.default_rng(seed).uniform(1.2, 1.8, 3)

    def level_set(x, y, z):
        # Flat a short way from the small sphere, so that no gradient leads to it.
        squared = (x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2
        return np.minimum(x**2 + y**2 + z**2 - 1, np.minimum(squared - 0.0201**2, 0.003))

    assert norm(Surface(level_set, BOX).samples - centre).min() == pytest.approx(0.0201)


def test_closest_points_are_found_up_to_the_medial_axis(ellipse):
    # The medial axis is |x| ≤ 5/6, y = 0, and the distance has a flat minimum at its ends.
    rng = np.random.default_rng(0)
    points = np.column_stack(
        [rng.uniform(0.7, 1.7, 500), rng.choice([-1, 1], 500) * 10 ** rng.uniform(-4, 0, 500)]
    )
    angles = np.linspace(-np.pi / 2, np.pi / 2, 20001)
    dense = np.column_stack([1.5 * np.cos(angles), np.sin(angles)])
    feet = closest_points(ellipse.level_set, points, 0.1)
    distances, normals = distances_and_normals(ellipse.level_set, feet)
    assert np.abs(distances).max() < 1e-13
    assert norm(tangential(points - feet, normals)).max() < 1e-7
    assert (norm(points - feet) <= norm(points[:, None] - dense).min(axis=1) + 1e-10).all()


def test_a_critical_point_has_no_projection(sphere):
    feet = along_gradient(sphere.level_set, np.array([[0, 0, 0], [0, 0, 1e-3]]), 0.1)
    assert np.isnan(feet[0]).all() and feet[1] == pytest.approx([0, 0, 1])


def test_a_far_point_is_named_by_its_row(sphere):
    assert sphere.project([[0, 0, 1.2]]) == pytest.approx(np.array([[0, 0, 1]]))
    for far in [0, 0, 0], [5, 0, 0], [np.nan, 0, 0]:
        with pytest.raises(PhaseFieldError, match=r"row 9, .* far from the surface"):
            sphere.project([[1, 0, 0], far], rows=[7, 9])


RED_CELL = "(2z/3.91)^2 - (1 - R) (0.207 + 2.003 R - 1.123 R^2)^2".replace("R", "((x^2 + y^2)/3.91^2)")


@pytest.mark.parametrize(
    ("level_set", "box", "touching_radius", "radii"),
    [
        ("(x^2 + y^2 - 1)^2 (x^2 + y^2 - 3)", BOX[:2], 1, (3**0.5, 3**0.5)),
        ("x^4 + y^4 + z^4 - (x^2 + y^2 + z^2)", BOX, 0, (1, 3**0.5)),
        (RED_CELL, [[-5, 5], [-5, 5], [-3, 3]], 5.363, (0.405, 3.91)),
    ],
    ids=["ring", "tooth", "red cell"],
)
def test_where_the_level_set_only_touches_zero_is_no_surface(level_set, box, touching_radius, radii):
    surface = Surface(level_set, box)
    named = np.array(re.search(r"touches zero .* at \(([^)]*)\)", surface.warning)[1].split(","), float)
    assert np.linalg.norm(named) == pytest.approx(touching_radius, abs=1e-3)
    assert (norm(surface.samples).min(), norm(surface.samples).max()) == pytest.approx(radii, abs=0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_closest_point_is_found_from_an_axis_of_symmetry(dim):
    surface = Surface("(x/3)^2 + y^2 - 1" + " + z^2" * (dim == 3), [[-4, 4]] * dim)
    # The tip is a stationary point of the distance, but the closest points have x = 2.5 · 9/8.
    assert surface.project([[2.5, 0, 0][:dim], [2.5, 1e-6, 0][:dim]])[:, 0] == pytest.approx(2.8125, abs=1e-4)
