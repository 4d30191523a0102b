"""Draws images/band.png from a real band: its cells, feet, fibres and heights, and its image under the map.

./run python docs/band_picture.py
"""

from pathlib import Path
from typing import Any

import numpy as np

import pf_firedrake as pf
from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.support.arrays import Array

ELLIPSE = pf.Surface("x^2/2.25 + y^2 - 1", [[-2, 2], [-2, 2]])
POINT = np.array([1.0, 1.0])
FIBRE_ANGLES = np.linspace(0.2, 1.5, 8)
ARROW = {"arrowstyle": "->", "linewidth": 0.8}


def angles(feet: Array) -> Array:
    """The parameter of the ellipse."""
    return np.asarray(np.arctan2(feet[:, 1], feet[:, 0] / 1.5))


def draw(axes: Any, places: Array, cells: Array, on_curve: Array, heights: Array, weights: Array) -> Any:
    """The band with its vertices at these places. `on_curve` are the angles of their feet."""
    mesh = *places.T, cells
    shading = axes.tripcolor(*mesh, weights, shading="gouraud", cmap="Blues", vmin=0, vmax=1.6)
    axes.triplot(*mesh, color="0.6", linewidth=0.4)
    axes.tricontour(*mesh, on_curve, FIBRE_ANGLES, colors="darkorange", linewidths=1.3)
    axes.tricontour(*mesh, heights, [0], colors="black", linewidths=2)
    return shading


def mark(axes: Any, point: Array, foot: Array, labels: dict[str, tuple[Array, tuple[int, int]]]) -> None:
    axes.plot(*np.array([point, foot]).T, "o-", color="crimson", linewidth=2.5, markersize=6)
    for text, (target, offset) in labels.items():
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.annotate(
            text, target, offset, textcoords="offset points", arrowprops=ARROW, bbox=box, ha="center"
        )


def main() -> None:
    band = pf.Band(ELLIPSE, spacing=0.1, degree=1).discretisation
    places, on_curve, heights = band.nodes.points, angles(band.feet), band.map.heights
    cells = band.nodes.of_cells[(np.abs(on_curve - 0.85) < 1.5)[band.nodes.of_cells].all(axis=1)]
    fields = cells, on_curve, heights, band.profile(heights / band.settings.epsilon)
    node = np.linalg.norm(places - POINT, axis=1).argmin()
    point, foot = places[node], band.feet[node]
    on_fibre = places[(np.abs(on_curve - FIBRE_ANGLES[6]) + np.abs(heights - 0.2) / 4).argmin()]
    with saved_figure(Path(__file__).parent / "images" / "band.png", (10, 4), dpi=110) as figure:
        left, right = figure.subplots(1, 2, width_ratios=[1.15, 1])
        draw(left, places, *fields)
        labels = {
            "a point x": (point, (55, 35)),
            "its height t(x)": ((point + foot) / 2, (95, 22)),
            "its foot p(x)": (foot, (-60, -60)),
            "a fibre": (on_fibre, (30, 28)),
            "the curve Γ": (np.array([1.5 * np.cos(0.3), np.sin(0.3)]), (-105, -20)),
        }
        mark(left, point, foot, labels)
        left.set(xlim=(0, 2), ylim=(0, 1.55), aspect="equal", xticks=[], yticks=[])
        left.set_title("The band, shaded by its weight")
        draw(right, np.column_stack([on_curve, heights]), *fields)
        image = np.array([[on_curve[node], heights[node]], [on_curve[node], 0]])
        mark(right, image[0], image[1], {"the image of x": (image[0], (0, 55))})
        right.set(
            xlim=(1.55, 0), ylim=(-0.55, 0.55), xticks=[], xlabel="the foot p, along Γ", ylabel="the height t"
        )
        right.set_title("Its image under the map x ↦ (p, t)")


if __name__ == "__main__":
    main()
