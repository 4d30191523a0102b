"""Seeded problems on meshes, with solutions that owe nothing to the sharp scheme, or come from finer solves.

A flat sheet may be folded along lines, which changes no length and so no solution. Each kind of problem takes
a random generator, and draws its shape, its triangles and its data from that.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import trimesh
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve
from scipy.spatial import Delaunay

from pf_firedrake.support.arrays import Array

Mesh = tuple[Array, Array]
# The estimate's rules were chosen while looking at the first. The others were run only afterwards.
TRIAL_SEEDS, HELD_OUT_SEEDS = range(120), range(2400, 2520)
# The lowest eigenvalues of three unit squares in an L, which are standard test values: with Dirichlet
# conditions, and with no flux.
L_SHAPE = {
    "dirichlet": [9.6397238440, 15.1972519265, 2 * np.pi**2, 29.5214811141, 31.9126359571],
    "neumann": [0, 1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979],
}


@dataclass(frozen=True)
class Known:
    """The arguments of `solve` or `eigen`, and u or the eigenvalues. None stands for a far finer solve."""

    mesh: Mesh
    data: dict[str, Any] = field(default_factory=dict)
    truth: Any = None


def rectangle(random: Generator, width: float, height: float, count: int | None = None) -> Mesh:
    """Delaunay's triangles on a grid whose inner points are shaken."""
    across, up = (count, count) if count else random.integers(2, 14, 2)
    grid = np.stack(np.meshgrid(np.linspace(0, 1, across), np.linspace(0, 1, up)), axis=-1).reshape(-1, 2)
    grid += (grid % 1 > 0) * random.uniform(-0.4, 0.4, grid.shape) / [across, up]
    points = grid * [width, height]
    return np.pad(points, [(0, 0), (0, 1)]), Delaunay(points).simplices


def squares(cells: list[tuple[int, int]], count: int) -> Mesh:
    """Unit squares with these lower corners, each as a grid. The triangles share no vertices."""
    steps = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    lows = (count * np.array(cells)[:, None] + np.indices((count, count)).reshape(2, -1).T).reshape(-1, 2)
    points = (lows[:, None, None] + steps).reshape(-1, 2) / count
    return np.pad(points, [(0, 0), (0, 1)]), np.arange(len(points)).reshape(-1, 3)


def tube(outline: Array, length: float, rings: int) -> Mesh:
    """An open prism over a closed polygon. With few rings, its triangles are needles, as from CAD."""
    sides, heights = len(outline), np.linspace(0, length, rings)
    points = np.column_stack([np.tile(outline, (rings, 1)), np.repeat(heights, sides)])
    a = np.arange(sides * (rings - 1))
    b = a - a % sides + (a + 1) % sides
    return points, np.vstack([np.column_stack([a, b, b + sides]), np.column_stack([a, b + sides, a + sides])])


def wedge(random: Generator, angle: float) -> Mesh:
    """A fan about the origin between the polar angles 0 and `angle`."""
    angles = np.linspace(0, angle, random.integers(5, 12))
    rim = random.uniform(0.8, 1.2, (len(angles), 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles), 0 * angles]
    )
    fan = np.arange(1, len(angles))
    return _subdivided(random, (np.vstack([np.zeros(3), rim]), np.column_stack([0 * fan, fan, fan + 1])))


def rough_body(random: Generator) -> Mesh:
    """A crumpled ball, or a body of cubes with steps, whose vertices are cones and saddles."""
    if random.random() < 0.5:
        ball = trimesh.creation.icosphere(int(random.integers(1, 4)))
        bumps = 1 + random.uniform(0.1, 0.6) * ball.edges_unique_length[0] * random.normal(
            size=(len(ball.vertices), 1)
        ).clip(-2, 2)
        return np.array(ball.vertices) * bumps * random.uniform(0.5, 2, 3), np.array(ball.faces)
    solid = np.zeros((5, 5, 5), bool)
    for reach in random.integers(1, 4, (3, 3)):
        solid[1 : 1 + reach[0], 1 : 1 + reach[1], 1 : 1 + reach[2]] = True
    quads = []
    for axis in range(3):
        u, v = np.eye(3)[[axis - 2, axis - 1]]
        for low in np.argwhere(solid != np.roll(solid, 1, axis)):
            quads.append([low, low + u, low + u + v, low, low + u + v, low + v])
    points = np.reshape(quads, (-1, 3)) * random.uniform(0.5, 1, 3) - 1
    return points, np.arange(len(points)).reshape(-1, 3)


def _subdivided(random: Generator, mesh: Mesh) -> Mesh:
    for _ in range(random.integers(0, 4)):
        mesh = trimesh.remesh.subdivide(*mesh)
    return mesh


def _on_interval(
    width: float, breaks: Array, A: Callable, a0: Callable, f: Callable
) -> tuple[Array, Any, Any, Array]:
    """Linear elements on 40,000 intervals that end at the breaks: the points, K, M and the load."""
    ends = np.concatenate([[0], np.sort(breaks), [width]])
    x = np.unique(np.concatenate([np.linspace(a, b, 40_000 // len(ends)) for a, b in pairwise(ends)]))
    h, middles = np.diff(x), (x[1:] + x[:-1]) / 2
    slopes = sparse.diags([-1.0, 1.0], [0, 1], (len(h), len(x)))
    means = abs(slopes) / 2
    K = slopes.T @ sparse.diags(A(middles) / h) @ slopes + means.T @ sparse.diags(a0(middles) * h) @ means
    return x, K.tocsc(), (means.T @ sparse.diags(h) @ means).tocsc(), means.T @ (f(middles) * h)


def _step(random: Generator, at: float, least: float, decades: float) -> tuple[str, Callable]:
    """A function of x that jumps by a random factor, as a formula and for NumPy."""
    other = least * 10 ** random.uniform(-decades, decades)
    return f"{least} + ({other - least}) (x > {at})", lambda x: least + (other - least) * (x > at)


def layers(random: Generator) -> Known:
    """A jump in the diffusion, the reaction or the source, which runs across the triangles."""
    width, height, kind = random.uniform(1, 2), random.uniform(0.2, 1), random.integers(3)
    at, a0 = width * random.uniform(0.2, 0.8), 10 ** random.uniform(0, 2)
    data: dict[str, Any] = {"diffusion": ("1", np.ones_like), "reaction": (str(a0), lambda x: a0 + 0 * x)}
    data["source"] = "1 + 3 x", lambda x: 1 + 3 * x
    data[list(data)[kind]] = _step(random, at, [1, a0, 1][kind], 2)
    x, K, _, load = _on_interval(width, np.array([at]), *(each[1] for each in data.values()))
    u = np.concatenate([[0], spsolve(K[1:, 1:], load[1:])])
    given = {name: each[0] for name, each in data.items()} | {"dirichlet": {"xmin": 0}}
    return Known(rectangle(random, width, height), given, lambda points: np.interp(points[:, 0], x, u))


def corner(random: Generator) -> Known:
    """r^α sin(αθ), at a re-entrant corner."""
    angle = random.uniform(1.1, 1.97) * np.pi
    alpha, turn = np.pi / angle, angle / 2

    def u(x: Array, y: Array, z: Array = np.zeros(1)) -> Array:  # noqa: B008
        polar = (x + 1j * y) * np.exp(-1j * turn)
        return np.asarray(np.abs(polar) ** alpha * np.cos(alpha * np.angle(polar)))

    return Known(
        wedge(random, angle), {"source": 0, "reaction": 0, "dirichlet": u}, lambda points: u(*points.T)
    )


def rim_data(random: Generator) -> Known:
    """Dirichlet data that jumps, a flux that jumps, or a boundary layer."""
    width, kind = random.uniform(1, 2), random.integers(3)
    mesh, at, k = (
        rectangle(random, width, 1),
        width * random.uniform(0.2, 0.8),
        10 ** random.uniform(0.5, 2.5),
    )
    if kind == 0:
        given = {"source": 0, "reaction": 0, "dirichlet": f"atan2(abs(y), x - {at})"}
        return Known(mesh, given, lambda p: np.arctan2(np.abs(p[:, 1]), p[:, 0] - at))
    if kind == 1:
        # The real part of w log w, for w = x − at + i y.
        u = f"(x - {at}) log((x - {at})^2 + y^2)/2 - y atan2(abs(y), x - {at})"
        given = {"source": 0, "reaction": 0, "dirichlet": dict.fromkeys(("xmin", "xmax", "ymax"), u)}
        given["neumann"] = {"ymin": f"pi (x < {at})"}
        return Known(mesh, given, lambda p: ((w := p[:, 0] - at + 1j * np.abs(p[:, 1])) * np.log(w)).real)
    given = {"source": k**2, "reaction": k**2, "dirichlet": {"xmin": 0}}
    return Known(
        mesh,
        given,
        lambda p: (
            1 - (np.exp(-k * p[:, 0]) + np.exp(k * (p[:, 0] - 2 * width))) / (1 + np.exp(-2 * k * width))
        ),
    )


def peak(random: Generator) -> Known:
    """A Gaussian of a width down to 1/1000, beside a wave."""
    (a, b), w, n = random.uniform(0.3, 0.7, 2), 10 ** random.uniform(-3, -1.3), random.integers(1, 12)
    s = f"((x - {a})^2 + (y - {b})^2)/{w}^2"
    # The peak's source has no mean, so a wide and weak part of the solution comes from a wave instead.
    source = f"(1 + 4 (1 - {s})/{w}^2) exp(-{s}) + {0.02 * (1 + (n * np.pi) ** 2)} cos({n} pi x)"

    def u(p: Array) -> Array:
        return np.asarray(
            np.exp(-((p[:, 0] - a) ** 2 + (p[:, 1] - b) ** 2) / w**2) + 0.02 * np.cos(n * np.pi * p[:, 0])
        )

    return Known(rectangle(random, 1, 1), {"source": source}, u)


def derived(random: Generator) -> Known:
    """A smooth function of space on a rough body, with a source in weak form, and perhaps a matrix."""
    k = random.uniform(-4, 4, 3)
    data: dict[str, Any] = {"exact": f"sin({k[0]} x + ({k[1]}) y + ({k[2]}) z) + x"}
    if random.random() < 0.5:
        data["diffusion"] = [["3 + sin(x)", 1, 0], [1, 2, 0], [0, 0, 10 ** random.uniform(-1, 1)]]
    return Known(rough_body(random), data, lambda p: np.sin(p @ k) + p[:, 0])


def on_rough_body(random: Generator) -> Known:
    source = random.choice(["x + y z", "(z > 0.3 x + 0.1)", "sin(4 x) + 1", "exp(-30 (x - 0.4)^2)"])
    return Known(rough_body(random), {"source": str(source), "reaction": 10 ** random.uniform(-2, 2)})


def _lowest(values: Array, random: Generator) -> Array:
    return np.sort(values.ravel())[: random.choice([4, 10, 30])]


def plate_modes(random: Generator) -> Known:
    """A rectangle with some sides held, and a diffusion that differs by direction."""
    sides, A, held = (
        random.uniform(0.3, 2, 2),
        10 ** random.uniform(-0.7, 0.7, 2),
        random.random((2, 2)) < 0.5,
    )
    along = A[:, None] * ((np.arange(40) + held.sum(axis=1)[:, None] / 2) * np.pi / sides[:, None]) ** 2
    faces = {face: 0 for face, on in zip(("xmin", "xmax", "ymin", "ymax"), held.flat, strict=True) if on}
    data = {"diffusion": np.diag([*A, 1]).tolist(), "dirichlet": faces or None}
    return Known(rectangle(random, *sides), data, _lowest(along[0][:, None] + along[1], random))


def tube_modes(random: Generator) -> Known:
    """A prism unrolls into a rectangle."""
    angles = np.linspace(0, 2 * np.pi, random.integers(3, 100), endpoint=False)
    outline = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.3, 1, 2)
    length, held = random.uniform(1, 8), int(random.integers(2))
    around = np.linalg.norm(outline - np.roll(outline, 1, axis=0), axis=1).sum()
    values = (2 * np.pi * np.arange(-30, 31)[:, None] / around) ** 2 + (
        np.pi * (np.arange(40) + held) / length
    ) ** 2
    return Known(
        tube(outline, length, int(random.integers(2, 5))),
        {"dirichlet": 0} if held else {},
        _lowest(values, random),
    )


def tetrahedron_modes(random: Generator) -> Known:
    """One with four equal faces unfolds into a lattice. Its modes are the cosines of the dual lattice."""
    points = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * random.uniform(0.3, 1, 3)
    lattice, steps = 2 * (points[1:3] - points[0]), np.indices((31, 31)).reshape(2, -1).T[31**2 // 2 :] - 15
    values = 4 * np.pi**2 * np.einsum("ni,ij,nj->n", steps, np.linalg.inv(lattice @ lattice.T), steps)
    mesh = points, np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])
    return Known(_subdivided(random, mesh), {}, _lowest(values, random))


def corner_modes(random: Generator) -> Known:
    """The L, folded where its squares meet."""
    points, triangles = squares([(-1, 0), (0, 0), (0, -1)], int(random.integers(1, 12)))
    for axis, angle in enumerate(random.uniform(-1.2, 1.2, 2)):
        beyond = np.minimum(points[:, axis], 0)
        points[:, axis] += beyond * (np.cos(angle) - 1)
        points[:, 2] += beyond * np.sin(angle)
    kind = str(random.choice(list(L_SHAPE)))
    return Known((points, triangles), {kind: 0}, np.array(L_SHAPE[kind]))


def layer_modes(random: Generator) -> Known:
    """A jump in the diffusion or the reaction."""
    width, height, in_diffusion = random.uniform(1, 2), random.uniform(0.2, 0.6), random.random() < 0.5
    at = width * random.uniform(0.2, 0.8)
    text, step = _step(random, at, 1 if in_diffusion else 30, 1.5)
    A, a0 = (step, np.zeros_like) if in_diffusion else (np.ones_like, step)
    values = []
    for n in range(5):
        across = (n * np.pi / height) ** 2
        _, K, M, _ = _on_interval(
            width, np.array([at]), A, lambda x, k=across: a0(x) + k * A(x), np.ones_like
        )
        values.append(eigsh(K[1:, 1:], 5, M[1:, 1:], sigma=0)[0])
    data = {"diffusion" if in_diffusion else "reaction": text, "dirichlet": {"xmin": 0}}
    return Known(rectangle(random, width, height), data, np.sort(np.ravel(values))[:5])


def rough_body_modes(random: Generator) -> Known:
    """Or a part of one, which is held where its rim lies in a plane."""
    points, triangles = rough_body(random)
    is_flat_on_top = np.ptp(points[triangles[points[triangles, 2].min(axis=1).argmax()], 2]) == 0
    if is_flat_on_top and random.random() < 0.7:
        lid = points[triangles, 2].min(axis=1) == points[:, 2].max()
        return Known((points, triangles[~lid]), {"dirichlet": {"xmin": 0, "ymin": 0}})
    return Known((points, triangles))


SOLUTIONS = (layers, corner, rim_data, peak, derived, on_rough_body)
SPECTRA = (plate_modes, tube_modes, tetrahedron_modes, corner_modes, layer_modes, rough_body_modes)
