import matplotlib.image
import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes
from scipy.spatial import ConvexHull

from pf_firedrake.plotting import surface_plot
from pf_firedrake.plotting.surface_plot import draw_surface
from pf_firedrake.plotting.surface_view import CAMERA, view_of
from pf_firedrake.support.errors import PhaseFieldError


def sphere(count=400):
    points = np.random.default_rng(0).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


def circle(count=100):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    segments = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
    return np.column_stack([np.cos(angle), np.sin(angle)]), segments


def drawn(tmp_path, points, cells, values, title=""):
    """The picture without its colour bar and its last line of text."""
    draw_surface(tmp_path / "surface.png", points, cells, values, title=title)
    image = matplotlib.image.imread(tmp_path / "surface.png")[..., :3]
    return image[: int(0.93 * image.shape[0]), : int(0.75 * image.shape[1])]


def redness(image):
    return image[..., 0] - image[..., 2]


@pytest.mark.parametrize("shape", [sphere, circle])
def test_high_values_are_red_and_drawn_where_they_are(tmp_path, shape):
    points, cells = shape()
    warmth = redness(drawn(tmp_path, points, cells, points[:, -1]))
    red_rows, blue_rows = np.nonzero(warmth > 0.3)[0], np.nonzero(warmth < -0.15)[0]
    assert min(len(red_rows), len(blue_rows)) > 1000
    assert red_rows.max() < blue_rows.min()


@pytest.mark.parametrize("near_value", [1, -1])
def test_the_near_component_hides_the_far_one(tmp_path, near_value):
    points, triangles = sphere()
    both = np.vstack([points, 0.5 * points - 3 * CAMERA[2]])
    values = np.repeat([near_value, -near_value], len(points))
    image = drawn(tmp_path, both, np.vstack([triangles, triangles + len(points)]), values)
    assert (near_value * redness(image) > 0.1).mean() > 0.3
    assert not (near_value * redness(image) < -0.05).any()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_the_view_does_not_depend_on_scale_or_position(scale, shift):
    points, triangles = sphere()
    plain = view_of(points, triangles, points[:, 0], 500)
    moved = view_of(scale * points + shift, triangles, points[:, 0], 500)
    np.testing.assert_allclose(moved.points, plain.points, atol=1e-6)
    np.testing.assert_allclose(moved.brightness, plain.brightness, atol=1e-4)


def test_merging_vertices_leaves_no_holes(tmp_path, monkeypatch):
    monkeypatch.setattr(surface_plot, "RESOLUTION", 40)
    points, triangles = sphere(30_000)
    covered = redness(drawn(tmp_path, points, triangles, np.ones(len(points)))) > 0.05
    assert covered.mean() > 0.4
    assert (binary_fill_holes(covered) == covered).all()


@pytest.mark.parametrize("constant", [0, -3, 1e-12])
def test_a_constant_with_rounding_noise_has_one_hue(tmp_path, constant):
    points, triangles = sphere()
    image = drawn(tmp_path, points, triangles, constant * (1 + 1e-13 * points[:, 0]))
    red, green, _ = image[redness(image) > 0.05].T
    assert len(red) > 100_000
    assert np.ptp(green / red) < 0.1


def test_the_same_data_give_the_same_bytes_and_a_title_stays_text(tmp_path):
    points, triangles = sphere()
    for name in ("a.png", "b.png"):
        draw_surface(tmp_path / name, points, triangles, points[:, 0], title=r"$\no_such_symbol$")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


@pytest.mark.parametrize(
    ("cells", "values", "message"),
    [
        ([], [0, 0, 0], "no cells"),
        ([[0, 1]], [0, 0, 0], "triangles in 3D or segments in 2D"),
        ([[0, 1, 3]], [0, 0, 0], "from 0 to 2"),
        ([[0, 1, 2]], [0, 0], "one value for each"),
        ([[0, 1, 2]], [0, 0, np.nan], "not finite"),
        ([[0, 2, 1]], [0, 0, 0], "oriented outward"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(tmp_path, cells, values, message):
    with pytest.raises(PhaseFieldError, match=message):
        draw_surface(tmp_path / "surface.png", np.eye(3), cells, values)
    assert not list(tmp_path.iterdir())
