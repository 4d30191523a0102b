"""The pictures of a run, from frames whose values are known."""

import re
import tracemalloc

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence
from scipy.spatial import ConvexHull, Delaunay, KDTree

from pf_firedrake.io.frames import Frames
from pf_firedrake.io.run_pictures import write_frames, write_run_pictures
from pf_firedrake.plotting import kymograph, movie, slider_page
from pf_firedrake.plotting.film import Film
from pf_firedrake.plotting.raster import rasterised
from pf_firedrake.plotting.style import Style
from pf_firedrake.support.errors import PhaseFieldError

# Within a movie's frame, the rows and columns of the first two panels, without their corners' labels.
FIRST, SECOND = np.s_[62:482, 20:440], np.s_[62:482, 460:880]


def sphere(count=1500, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


def circle(count):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    segments = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
    return np.column_stack([np.cos(angle), np.sin(angle)]), segments


def stored(folder, times, frame_at):
    frames = Frames(folder)
    for t in times:
        frames.add(t, *frame_at(t))
    return frames


def growing(t):
    """The radius is 1 + t, the mesh is new each time, and the value is t + z / radius."""
    points, triangles = sphere(seed=int(100 * t))
    return ((1 + t) * points, triangles, {"a": t + points[:, 2], "c": np.full(len(points), 7 * t)}), ["c"]


def decoded(path):
    if path.suffix == ".gif":
        return [np.array(each.convert("RGB")) for each in ImageSequence.Iterator(Image.open(path))]
    frames = imageio_ffmpeg.read_frames(str(path))
    width, height = next(frames)["size"]
    return [np.frombuffer(each, np.uint8).reshape(height, width, 3) for each in frames]


def is_coloured(image):
    return np.ptp(image, axis=-1) > 30


def share_of_viridis(colour):
    """Where on the bar a colour lies, whatever its shading."""
    table = colormaps["viridis"](np.linspace(0, 1, 256))[:, :3]
    return (
        KDTree(table / np.linalg.norm(table, axis=1)[:, None]).query(colour / np.linalg.norm(colour))[1] / 255
    )


def test_each_pixel_shows_the_nearest_triangle_with_exact_weights():
    points, triangles = sphere()
    x, y, z = (45 * points + [50, 50, 0]).T
    raster = rasterised(x, y, z, triangles, 101)
    rows, columns = np.divmod(raster.pixels, 101)
    assert raster.interpolated(x) == pytest.approx(columns) and raster.interpolated(y) == pytest.approx(rows)
    inside = np.flatnonzero(np.hypot(*np.mgrid[-50:51, -50:51]) < 44)
    is_inside = np.isin(raster.pixels, inside)
    assert np.isin(inside, raster.pixels).all() and (raster.interpolated(z)[is_inside] > 0).all()


@pytest.mark.parametrize("name", ["a.mp4", "a.gif"])
def test_a_movie_has_one_camera_and_one_range(tmp_path, name):
    times = [0, 0.5, 1]
    write_frames(stored(tmp_path, times, growing), [tmp_path / name], {"view": "x", "colours": "viridis"})
    for t, image in zip(times, decoded(tmp_path / name), strict=True):
        panel = image[FIRST]
        assert (is_coloured(panel).sum() / np.pi) ** 0.5 == pytest.approx((1 + t) / 2 * 210 / 1.1, rel=0.03)
        assert share_of_viridis(panel[208:212, 208:212].mean(axis=(0, 1))) == pytest.approx(
            (1 + t) / 3, abs=0.02
        )


@pytest.mark.parametrize("direction", [*np.eye(3), *-np.eye(3)])
def test_the_camera_faces_a_spot_wherever_it_is(tmp_path, direction):
    points, triangles = sphere()
    spot = np.exp(10 * (points @ direction - 1))
    frames = stored(tmp_path, [0, 1], lambda t: [(points, triangles, {"a": 1 - (1 - t) * spot})])
    assert Film(frames, Style()).eyes[0] @ direction > 0.7


def test_a_bulk_species_is_shown_in_a_cut_beside_the_surface(tmp_path):
    points, triangles = sphere(300)
    inside = np.vstack([points, 0.7 * sphere(200, 1)[0], 0.35 * sphere(60, 2)[0], [[0, 0, 0]]])
    body = inside, Delaunay(inside).simplices, {"c": np.linalg.norm(inside, axis=1)}
    surface = points, triangles, {"a": 2 + points[:, 2], "c": np.ones(len(points))}
    write_frames(stored(tmp_path, [0], lambda _: (surface, [], body)), [tmp_path / "a.gif"])
    cut = decoded(tmp_path / "a.gif")[0][SECOND]
    shares = [share_of_viridis(cut[210, 210 + int(radius * 210 / 1.1)]) for radius in (0.2, 0.5, 0.9)]
    assert shares == pytest.approx([0.2, 0.5, 0.9], abs=0.06)


def test_a_kymograph_follows_each_component(tmp_path, monkeypatch):
    def frame_at(t):
        # The ring outgrows the arc and moves, and its points are turned and renumbered each time.
        ring, segments = circle(300 + int(10 * t))
        arc = 1.5 * circle(200)[0][:101] + [9, 0]
        a = np.concatenate([np.cos(np.arctan2(*ring.T[::-1]) - t), np.linspace(-1, 1, 101)])
        points = np.vstack([(0.5 + t) * ring + [0, t], arc])
        return [(points, np.vstack([segments, circle(200)[1][:100] + len(ring)]), {"a": a})]

    drawn, draw = [], kymograph._draw
    monkeypatch.setattr(kymograph, "_draw", lambda *given: (drawn.append(given), draw(*given)))
    times = np.linspace(0, 1, 5)
    write_frames(stored(tmp_path, times, frame_at), [tmp_path / "kymograph.png"])
    ((_, _, values, lengths, starts),) = drawn
    shares = (np.arange(800) + 0.5) / 800
    assert starts == ["from the end (10.5, 0)", "from (0.5, 0), anticlockwise"]
    assert lengths[1] == pytest.approx(2 * np.pi * (0.5 + times), rel=1e-3)
    assert np.abs(values[0, 0] - shares).max() < 1e-3
    assert np.abs(2 * values[0, 1] - 1 - np.cos(2 * np.pi * shares - times[:, None])).max() < 1e-3
    assert is_coloured(np.array(Image.open(tmp_path / "kymograph.png"))[..., :3]).mean() > 0.4


@pytest.mark.parametrize(
    ("count", "names"),
    [(0, []), (1, ["surface.html", "surface.png"]), (2, ["movie.gif", "surface.html", "surface.png"])],
)
def test_a_run_that_stopped_early_is_drawn_even_without_ffmpeg(tmp_path, monkeypatch, count, names):
    monkeypatch.setattr(movie, "ffmpeg", lambda: None)
    frames, table = stored(tmp_path, range(count), growing), {"total": [1.0] * count}
    written = write_run_pictures(tmp_path, frames, times=frames.times, observables=table, uncertain_from=0)
    assert written == names + ["observables.png"] * bool(count)
    assert sorted(path.name for path in tmp_path.glob("*.*")) == sorted(written + frames.names)


@pytest.mark.parametrize(
    ("name", "picture", "message"),
    [
        ("a.avi", None, r"must end in \.mp4, \.gif"),
        ("kymograph.png", None, "needs a curve"),
        ("a.mp4", {"species": ["b"]}, "no 'b' to draw"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, name, picture, message):
    with pytest.raises(PhaseFieldError, match=message):
        write_frames(stored(tmp_path, [0], growing), [tmp_path / "out" / name], picture)
    assert not (tmp_path / "out").exists()


def test_memory_and_the_page_do_not_grow_with_the_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(slider_page, "get_plotlyjs", str)
    monkeypatch.setattr(slider_page, "BUDGET", 100_000)
    peaks = []
    for count in 2, 4, 24:
        frames = stored(tmp_path / str(count), np.linspace(0, 1, count), growing)
        tracemalloc.start()
        write_frames(frames, [tmp_path / "a.html"])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (tmp_path / "a.html").stat().st_size < 1.5 * slider_page.BUDGET
    assert peaks[2] < 1.3 * peaks[1]


def moved_to(page, index, caption):
    page.locator("#time").fill(str(index))
    page.wait_for_function("text => document.getElementById('caption').textContent == text", arg=caption)


def test_the_slider_shows_each_time_and_keeps_the_camera(page, tmp_path):
    write_frames(stored(tmp_path, [0, 0.5, 1], growing), [tmp_path / "a.html"], {"species": ["a", "c"]})
    page.goto((tmp_path / "a.html").as_uri())
    moved_to(page, 2, "t = 1,   c = 7")
    label = page.locator(".hovertext")
    for step in range(200):
        page.mouse.move(330 + step % 2, 230)
        page.wait_for_timeout(100)
        if label.count():
            break
    a, *point = np.array(re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", label.text_content().replace("−", "-")), float)
    assert np.linalg.norm(point) == pytest.approx(2, abs=2e-3) and a == pytest.approx(
        1 + point[2] / 2, abs=2e-3
    )

    eye = "document.getElementById('surface')._fullLayout.scene._scene.getCamera().eye"
    before = page.evaluate(eye)
    for step in range(30):
        page.mouse.move(330 + step, 230)
        page.mouse.wheel(0, -100)
        page.wait_for_timeout(1000)
        if abs((zoomed := page.evaluate(eye))["x"] - before["x"]) > 0.01:
            break
    moved_to(page, 1, "t = 0.5,   c = 3.5")
    assert abs(page.evaluate(eye)["x"] - zoomed["x"]) < 0.2 * abs(zoomed["x"] - before["x"])
    page.locator("#species").select_option("c")
    page.locator("#play").click()
    page.wait_for_function("document.getElementById('surface').data[0].intensity[0] == 7")


def test_the_slider_shows_a_curve_beside_its_graph(page, tmp_path):
    points, segments = circle(3000)
    frames = stored(tmp_path, [0, 1], lambda t: [(points, segments, {"a": t * points[:, 1]})])
    write_frames(frames, [tmp_path / "a.html"])
    page.goto((tmp_path / "a.html").as_uri())
    moved_to(page, 1, "t = 1")
    along, a = (
        np.array(page.evaluate(f"Array.from(document.getElementById('surface').data[1].{c})")) for c in "xy"
    )
    assert along[-1] == pytest.approx(2 * np.pi, rel=1e-4) and a == pytest.approx(np.sin(along), abs=1e-3)
