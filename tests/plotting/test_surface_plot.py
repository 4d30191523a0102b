import matplotlib.image
import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes
from scipy.spatial import ConvexHull, KDTree

from pf_firedrake.plotting import surface_plot
from pf_firedrake.plotting.sampled_surface import SampledSurface
from pf_firedrake.plotting.style import DIVERGING, Style
from pf_firedrake.plotting.surface_plot import draw_surface
from pf_firedrake.plotting.surface_view import DARKEST, EYE, view_of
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


def sampled(points, cells, values, normals=None, is_closed=True):
    return SampledSurface(points, cells, points if normals is None else normals, values, is_closed)


def picture(tmp_path, surface, eyes=()):
    """Without its last line of text."""
    draw_surface(
        [tmp_path / "surface.png"],
        surface,
        style=Style({"colours": DIVERGING} | ({"view": eyes} if eyes else {})),
    )
    image = matplotlib.image.imread(tmp_path / "surface.png")[..., :3]
    return image[: int(0.93 * image.shape[0])]


def drawn(tmp_path, points, cells, values, normals=None):
    """One side, or the curve, without the colour bar."""
    is_curve = points.shape[1] == 2
    image = picture(tmp_path, sampled(points, cells, values, normals), [] if is_curve else [EYE])
    return image[:, : int((0.43 if is_curve else 0.75) * image.shape[1])]


def redness(image):
    return image[..., 0] - image[..., 2]


@pytest.mark.parametrize("shape", [sphere, circle])
def test_high_values_are_red_and_drawn_where_they_are(tmp_path, shape):
    points, cells = shape()
    warmth = redness(drawn(tmp_path, points, cells, points[:, -1]))
    red_rows, blue_rows = np.nonzero(warmth > 0.4)[0], np.nonzero(warmth < -0.15)[0]
    assert min(len(red_rows), len(blue_rows)) > 1000
    assert red_rows.max() < blue_rows.min()


@pytest.mark.parametrize("near_value", [1, -1])
def test_the_near_component_hides_the_far_one(tmp_path, near_value):
    points, triangles = sphere()
    both = np.vstack([points, 0.5 * points - 3 * EYE])
    values = np.repeat([near_value, -near_value], len(points))
    image = drawn(
        tmp_path, both, np.vstack([triangles, triangles + len(points)]), values, np.vstack([points] * 2)
    )
    assert (near_value * redness(image) > 0.1).mean() > 0.3
    assert not (near_value * redness(image) < -0.05).any()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_the_view_does_not_depend_on_scale_or_position(scale, shift):
    points, triangles = sphere()
    plain = view_of(sampled(points, triangles, points[:, 0]), EYE, 500)
    moved = view_of(sampled(scale * points + shift, triangles, points[:, 0], points), EYE, 500)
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


@pytest.mark.parametrize("direction", [*np.eye(3), *-np.eye(3), EYE, -EYE, np.cross(EYE, [0, 0, 1])])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_is_shown_wherever_it_lies(tmp_path, direction, sign):
    points, triangles = sphere(4000)
    peak = np.exp(-20 * ((points - direction / np.linalg.norm(direction)) ** 2).sum(axis=1))
    image = picture(tmp_path, sampled(points, triangles, sign * peak))
    assert (sign * redness(image[:, : int(0.85 * image.shape[1])]) > 0.2).sum() > 2000


def test_shading_follows_the_true_normals_and_not_the_facets():
    points, triangles = sphere(200)
    coarse = view_of(sampled(points, triangles, points[:, 0]), EYE, 10**5)
    flipped = view_of(sampled(points, triangles, points[:, 0], -points), EYE, 10**5)
    assert coarse.brightness.min() >= DARKEST and coarse.brightness.max() > 0.98
    assert np.abs(coarse.brightness - flipped.brightness).max() > 0.3


def test_every_colour_of_the_surface_is_on_the_bar(tmp_path):
    points, triangles = sphere(4000)
    image = picture(tmp_path, sampled(points, triangles, points[:, 0]), [EYE])
    border = int(0.76 * image.shape[1])
    shown, bar = (part[np.ptp(part, axis=2) > 0.1] for part in (image[:, :border], image[:, border:]))
    assert np.quantile(KDTree(np.unique(bar, axis=0)).query(shown[::50])[0], 0.99) < 0.02


def test_an_open_surface_is_seen_from_inside_too(tmp_path):
    points, triangles = sphere(4000)
    far_half = triangles[(points @ EYE < -0.1)[triangles].all(axis=1)]
    image = picture(tmp_path, sampled(points, far_half, np.ones(len(points)), is_closed=False), [EYE])
    assert (redness(image) > 0.05).mean() > 0.3


def test_arc_length_runs_once_round_each_component():
    points, segments = circle(1000)
    both = sampled(np.vstack([points, 2 * points]), np.vstack([segments, segments + 1000]), np.zeros(2000))
    assert [lengths[-1] for _, lengths in both.arcs()] == pytest.approx([4 * np.pi, 2 * np.pi], rel=1e-5)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_same_data_give_the_same_bytes_and_a_title_stays_text(tmp_path, suffix, start):
    points, triangles = sphere()
    first, second = (tmp_path / f"{name}.{suffix}" for name in "ab")
    for path in first, second:
        draw_surface([path], sampled(points, triangles, points[:, 0]), title=r"$\no_such_symbol$")
    assert first.read_bytes() == second.read_bytes() and first.read_bytes().startswith(start)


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
        picture(tmp_path, sampled(np.eye(3), np.array(cells), np.array(values, float)), [EYE])
    assert not list(tmp_path.iterdir())
