"""Velocities and boundary conditions in time, against known solutions."""

from functools import cache

import numpy as np
import pytest
import trimesh
from scipy.special import eval_legendre, i0

import pf_firedrake as pf
from benchmarks.known_meshes import rectangle
from pf_firedrake.surfaces.triangles.choice import choose

CIRCLE, SPHERE = "x^2 + y^2 - 1", "x^2 + y^2 + z^2 - 1"
BALL = trimesh.creation.icosphere(2)
SURFACES = {
    "circle": lambda: pf.Surface(CIRCLE, [[-2, 2]] * 2),
    "arc": lambda: pf.Surface(CIRCLE, [[0, 2]] * 2, open=True),
    "sphere": lambda: pf.Surface(SPHERE, [[-2, 2]] * 3),
    "cap": lambda: pf.Surface(SPHERE, [[-2, 2], [-2, 2], [0, 2]], open=True),
    "square": lambda: triangles(rectangle(np.random.default_rng(0), 1, 1, 6)),
    "ball": lambda: triangles((BALL.vertices, BALL.faces)),
}
TURNING = ["-y", "x"]


def triangles(mesh):
    return choose(pf.Surface.from_mesh(mesh, open=True), "sharp", False).surface


@cache
def surface(name):
    return SURFACES[name]()


def turned(x, y, t):
    return x * np.cos(t) + y * np.sin(t)


def heated_arc(x, y, t):
    """From 0, with the value 1 at the angle 0 and no flux at the other end."""
    odd = np.arange(1, 400, 2)[:, None]
    return 1 - (4 / np.pi / odd * np.sin(odd * np.arctan2(y, x)) * np.exp(-(odd**2) * t)).sum(axis=0)


def heated_cap(x, y, z, t):
    odd = np.arange(1, 200, 2)[:, None]
    shares = eval_legendre(odd - 1, 0) - eval_legendre(odd + 1, 0)
    return 1 - (shares * eval_legendre(odd, z) * np.exp(-odd * (odd + 1) * t)).sum(axis=0)


def case(name, where, u, end, true=None, full=False, **keys):
    """With no `true` solution, the species has an `exact`."""
    species = {"u": u} | keys.pop("others", {})
    return pytest.param(where, species, end, true, keys, id=name, marks=[pytest.mark.full] * full)


# A total that the equations conserve.
TOTAL = {"observables": {"total": "integral(u)"}}
CASES = [
    case(
        "the turning circle of Deckelnick and Styles",
        "circle",
        {"diffusion": 1, "initial": "x y"},
        0.5,
        lambda x, y, t: np.exp(-4 * t) * (x * y * np.cos(np.pi * t) + (x**2 - y**2) / 2 * np.sin(np.pi * t)),
        velocity=["pi y/2", "-pi x/2"],
    ),
    case(
        "a bump that goes round with no diffusion",
        "circle",
        {"initial": "exp(10 (x - 1))"},
        6.3,
        lambda x, y, t: np.exp(10 * (turned(x, y, t) - 1)),
        full=True,
        velocity=TURNING,
        **TOTAL,
    ),
    case(
        "a compressing flow",
        "circle",
        {"initial": 1},
        1.5,
        lambda x, y, t: 1 / (np.cosh(t) - x * np.sinh(t)),
        velocity=[1, 0],
        **TOTAL,
    ),
    case(
        "a steady balance of flow and diffusion",
        "circle",
        {"diffusion": 0.05, "initial": 1},
        "steady",
        lambda x, y, t: np.exp(20 * x) / i0(20),
        full=True,
        velocity=[1, 0],
        **TOTAL,
    ),
    case(
        "a velocity that depends on t and on the species",
        "circle",
        {"diffusion": 0.05, "exact": "2 + sin(2x + t)"},
        0.5,
        velocity=["cos(3t) u", "x"],
    ),
    case(
        "a rotating sphere with no diffusion",
        "sphere",
        {"initial": "exp(2x)"},
        3,
        lambda x, y, z, t: np.exp(2 * turned(x, y, t)),
        full=True,
        velocity=[*TURNING, 0],
        **TOTAL,
    ),
    case(
        "a rotating sphere",
        "sphere",
        {"diffusion": 0.1, "initial": "x z"},
        3,
        lambda x, y, z, t: np.exp(-0.6 * t) * turned(x, y, t) * z,
        full=True,
        velocity=[*TURNING, 0],
    ),
    case(
        "an arc with exact data and a flow through it",
        "arc",
        {"diffusion": 1, "rate": "-u^3", "exact": "sin(2x + t) + y"}
        | {"dirichlet": {"xmin": "exact"}, "neumann": {"ymin": "exact"}},
        1,
        velocity=TURNING,
    ),
    case(
        "a value that does not match the start",
        "arc",
        {"diffusion": 1, "dirichlet": {"ymin": 1}},
        0.5,
        heated_arc,
    ),
    case(
        "a value that is switched on",
        "arc",
        {"diffusion": 1, "dirichlet": {"ymin": "(t > 0.1)"}},
        0.5,
        lambda x, y, t: heated_arc(x, y, t - 0.1),
        full=True,
    ),
    case(
        "a stiff Robin law that does not match the start",
        "arc",
        {"diffusion": 1, "neumann": {"ymin": "1e8 (1 - u)"}},
        0.5,
        heated_arc,
        full=True,
    ),
    case(
        "a stiff exchange at the boundary",
        "arc",
        {"diffusion": 1, "initial": "1 + y", "neumann": {"ymin": "1e8 (v - u)"}},
        0.5,
        lambda x, y, t: 1 + np.exp(-t) * y,
        others={"v": {"diffusion": 1, "initial": "1 - y", "neumann": {"ymin": "1e8 (u - v)"}}},
        observables={"total": "integral(u + v)"},
    ),
    case(
        "a value that depends on another species",
        "arc",
        {"diffusion": 1, "initial": "x", "dirichlet": {"ymin": "v", "xmin": 0}},
        0.5,
        lambda x, y, t: np.exp(-t) * x,
        full=True,
        others={"v": {"rate": "-v", "initial": 1}},
    ),
    case(
        "a wave that is carried in and out",
        "arc",
        {"initial": "-sin(2 atan2(y, x))", "dirichlet": "sin(2t)"},
        2,
        lambda x, y, t: np.sin(2 * (t - np.arctan2(y, x))),
        velocity=TURNING,
    ),
    case(
        "a layer at the outflow",
        "arc",
        {"diffusion": 0.01, "dirichlet": {"ymin": 1, "xmin": 0}},
        "steady",
        lambda x, y, t: 1 - np.exp(100 * (np.arctan2(y, x) - np.pi / 2)),
        full=True,
        velocity=TURNING,
    ),
    case(
        "a cap with an exact flux and a flow across its rim",
        "cap",
        {"diffusion": 1, "exact": "sin(2x + t) + z y", "neumann": "exact"},
        1,
        full=True,
        velocity=[0, 1, 1],
    ),
    case(
        "a cap that is heated at its rim", "cap", {"diffusion": 1, "dirichlet": 1}, 0.5, heated_cap, full=True
    ),
    case(
        "a cap with a stiff Robin law",
        "cap",
        {"diffusion": 1, "initial": "z", "neumann": "-1e7 u"},
        0.5,
        lambda x, y, z, t: np.exp(-2 * t) * z,
        full=True,
    ),
    case(
        "a cap that turns along its rim",
        "cap",
        {"initial": "exp(x)", "neumann": 0},
        1,
        lambda x, y, z, t: np.exp(turned(x, y, t)),
        full=True,
        velocity=[*TURNING, 0],
        **TOTAL,
    ),
    case(
        "a sheet with a tensor",
        "square",
        {
            "diffusion": [["1 + x", 0.2, 0], [0.2, 1, 0], [0, 0, 1]],
            "rate": "-u^2",
            "exact": "sin(3x + 2y + t)",
        }
        | {"dirichlet": {"xmin": "exact"}},
        1,
        velocity=["1 + y", "t", 0],
    ),
    case(
        "a sheet with no diffusion",
        "square",
        {"exact": "sin(3x + 2y + t)", "dirichlet": "exact"},
        1,
        full=True,
        velocity=["1 + y", "x", 0],
    ),
    case(
        "a polyhedron with a tensor",
        "ball",
        {"diffusion": [[2, 1, 0], [1, 2, 0], [0, 0, 1]], "exact": "sin(3x + 2y + t)"},
        1,
        velocity=[*TURNING, 0],
    ),
]


@pytest.mark.parametrize(("where", "species", "end", "true", "keys"), CASES)
def test_the_estimate_covers_the_error(evolved, where, species, end, true, keys):
    run = evolved(surface(where), species, {"end": end} | ({} if end == "steady" else {"outputs": 3}), **keys)
    points = surface(where).samples
    points = points[:: len(points) // 2000 + 1]
    for output in run.outputs[1:]:
        misses = output.at(points)["u"] - true(*points.T, output.t) if true else output.errors["u"]
        assert np.sqrt(np.mean(misses**2)) < output.estimated_errors["u"] < 1e-3 * run.summary["sizes"]["u"]
        assert output.observables == pytest.approx(run.outputs[0].observables, rel=1e-10)


def test_the_total_gains_what_the_flux_brings(evolved):
    species = {"u": {"diffusion": 1, "neumann": {"xmin": "2t", "ymax": 3}}}
    run = evolved(surface("square"), species, {"end": 1, "outputs": 1}, **TOTAL)
    assert run.outputs[-1].observables["total"] == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(
    ("u", "keys", "message"),
    [
        (
            {"initial": 1, "neumann": 0},
            {"velocity": TURNING},
            r"enters the surface near \(1, 0\).* `dirichlet`",
        ),
        ({"neumann": 1}, {}, "species: u: `neumann` is a flux by diffusion"),
        ({"diffusion": 1, "dirichlet": {"left": 1}}, {}, "species: u: 'left' is no face"),
        ({"diffusion": 1, "dirichlet": "log(x)"}, {}, r"`dirichlet` of u is undefined .* near \(0, 1\)"),
        ({"diffusion": 1, "neumann": 0}, {"velocity": ["sqrt(x - 0.5)", 0]}, "the velocity is undefined"),
    ],
)
def test_what_is_refused(evolved, u, keys, message):
    with pytest.raises(pf.PhaseFieldError, match=message):
        evolved(surface("arc"), {"u": u}, {"end": 1}, **keys)


@pytest.mark.full
def test_three_ranks_meet_the_exact_solution(on_ranks):
    script = """
        import numpy as np, pf_firedrake as pf
        corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
        sheet = pf.Surface.from_mesh((corners, np.array([[0, 1, 2], [0, 2, 3]])), open=True)
        arc = pf.Surface("x^2 + y^2 - 1", [[0, 2]] * 2, open=True)
        exact, result = {"diffusion": 1, "exact": "2 + sin(x + y + t)"}, []
        species = {"u": exact | {"dirichlet": {"xmin": "exact"}, "neumann": "exact"}}
        species["v"] = exact | {"dirichlet": {"xmin": "u"}, "neumann": "exact"}
        for surface, velocity in (arc, ["-y u", "x"]), (sheet, [1, "t", 0]):
            keys = {"velocity": velocity, "observables": {"part": "integral((x > 0.5) (u > 1))"}}
            run = pf.evolve(surface, species=species, time={"end": 0.2, "outputs": 1}, **keys)
            result.append([run.summary(), run.observables["part"][-1]])
    """
    for (summary, part), true in zip(on_ranks(3, script), (np.pi / 3, 0.5), strict=True):
        assert all(summary["errors"][name] < summary["estimated_errors"][name] < 3e-3 for name in "uv")
        assert abs(part - true) < summary["observable_errors"]["part"] < 1e-3
