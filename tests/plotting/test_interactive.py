"""`surface.html`, in a real browser with no network."""

import re

import matplotlib.image
import numpy as np
import pytest

import pf_firedrake as pf

EYE = "document.getElementById('surface')._fullLayout.scene._scene.getCamera().eye"


@pytest.fixture(scope="module")
def solution(sphere):
    return pf.solve(sphere, exact="x + 2y + 3z", spacing=0.3)


def probed(page, x, y):
    """The numbers that the page shows at a pixel, once it has drawn the surface."""
    label = page.locator(".hovertext")
    for step in range(200):
        page.mouse.move(x + step % 2, y)
        page.wait_for_timeout(100)
        if label.count():
            break
    text = label.text_content().replace("−", "-")
    return text, np.array(re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", text.partition("=")[2]), float)


def eye(page):
    place = page.evaluate(EYE)
    return np.array([place[axis] for axis in "xyz"])


def dragged_away(page, start):
    """The camera's place after a drag.

    Plotly carries a turn on until its next frame. With slow frames a drag ends at any angle, and one
    that ends near the start is repeated.
    """
    for _ in range(10):
        page.mouse.move(320, 250)
        page.mouse.down()
        page.mouse.move(450, 250, steps=3)
        page.mouse.up()
        page.wait_for_timeout(500)
        if np.linalg.norm((place := eye(page)) - start) > 0.5:
            break
    return place


def test_the_page_turns_and_probes_with_no_network(solution, page, tmp_path):
    name = "<b>u</b></script>%{x}"
    pf.write_surface(solution.band, solution.u, tmp_path / "surface.html", label=name)
    page.goto((tmp_path / "surface.html").as_uri())

    text, (u, *point) = probed(page, 320, 250)
    assert text.startswith(name) and np.linalg.norm(point) == pytest.approx(1, abs=1e-3)
    assert u == pytest.approx(np.dot(point, [1, 2, 3]), abs=0.01)
    before = eye(page)
    after = dragged_away(page, before)
    assert np.linalg.norm(after - before) > 0.5
    assert np.linalg.norm(after) == pytest.approx(np.linalg.norm(before), rel=1e-3)


def test_a_notebook_gets_the_same_figure_and_readable_text(solution, ellipse):
    mesh = solution.plot().data[0]
    assert mesh.intensity == pytest.approx(mesh.x + 2 * mesh.y + 3 * mesh.z, abs=0.01)
    graph = pf.solve(ellipse, "x", spacing=0.1).plot().data[1]
    assert graph.x[-1] == pytest.approx(7.93272, rel=1e-4)
    assert "area about 12.6" in repr(solution.band.surface) and "P2 at spacing 0.3" in repr(solution.band)
    assert f"L2 error {solution.l2_error:.2e}" in repr(solution)


def test_a_solution_is_drawn_as_the_user_chooses(solution, tmp_path):
    picture = {"view": "-z", "range": [-3, 0], "colours": "Greens", "scale_bar": "1 µm"}
    solution.write(tmp_path / "u.png", tmp_path / "u.html", picture=picture)
    image = matplotlib.image.imread(tmp_path / "u.png")[..., :3]
    image = image[:, : int(0.75 * image.shape[1])]
    rows, columns = np.nonzero(image[..., 1] - image[..., 0] > 0.005)
    # The pole has the value -3, which is the pale end of the bar.
    assert image[int(rows.mean()), int(columns.mean())].min() > 0.7 and image[rows, columns, 0].min() < 0.05
    bar = (image.max(axis=2) < 0.05).sum(axis=1).max()
    assert bar / np.ptp(columns) == pytest.approx(0.5, rel=0.01)
    assert '"cmin":-3.0,"cmax":0.0' in (tmp_path / "u.html").read_text()
