"""Results at a given spacing stay what they were. stored/recorded.json has them from commit 82ea065."""

import json
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest

import pf_firedrake as pf

STORED = Path(__file__).with_name("stored")
ON_ELLIPSE = [[1.5, 0], [0.9, 0.8], [-1.2, -0.6]]
ON_SPHERE = [[0, 0, 1], [0.6, 0, 0.8], [-0.48, 0.64, 0.6]]


def ellipse(**keywords):
    return pf.Surface("x^2/2.25 + y^2 - 1", **{"box": [[-2.5, 2.5], [-2, 2]]} | keywords)


def sphere():
    return pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)


def hemisphere():
    return pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2], [-2, 2], [0, 2]], open=True)


def numbers(solution, points):
    return [solution.band.dofs, solution.area, *solution.at(points)]


def on_the_ellipse(spacing, degree, scheme="corrected"):
    band = pf.Band(ellipse(), spacing, degree, scheme=scheme)
    data = {"diffusion": [[2, "x/4"], ["x/4", 1]], "reaction": "2 + x"}
    return numbers(pf.solve(band, "sin(2x) + y", **data), ON_ELLIPSE)


def without_reaction():
    return numbers(pf.solve(ellipse(), "x y + x", reaction=0, spacing=0.1), ON_ELLIPSE)


def on_the_sphere():
    return numbers(pf.solve(sphere(), "exp(z) sin(2x) + y", spacing=0.3), ON_SPHERE)


def on_the_hemisphere():
    return numbers(pf.solve(hemisphere(), "z + x", dirichlet="y^2", spacing=0.25), ON_SPHERE)


def eigenvalues():
    half = ellipse(box=[[-2.5, 2.5], [0, 2]], open=True)
    closed = pf.eigen(ellipse(), 5, diffusion="2 + y", reaction="x^2", spacing=0.1)
    return [*closed.values, *pf.eigen(half, 3, dirichlet=0, spacing=0.1).values]


def own_form():
    band = pf.Band(ellipse(box=[[-2.5, 2.5], [-0.7, 2]], open=True), 0.1)
    u, v = fd.Function(band.space), fd.TestFunction(band.space)
    form = (0.1 * fd.inner(band.grad(u), band.grad(v)) + (u - band.extend("x")) * v) * band.dS
    form += band.transport(["-y", "x"], u, v) - band.extend("x") * v * band.ds()
    form += band.stabilisation(u=u, v=v, diffusion=0.1, reaction="1 + x^2", velocity=["y", 0])
    fd.solve(form == 0, u)
    return band.at(u, ON_ELLIPSE)


def multigrid_step():
    band = pf.Band(sphere(), 0.3, 2)
    u, v, heat = fd.TrialFunction(band.space), fd.TestFunction(band.space), fd.Function(band.space)
    form = (10 * u * v + fd.inner(band.grad(u), band.grad(v))) * band.dS
    form += band.stabilisation(u, v, diffusion=1, reaction=10)
    parameters = band.solver_parameters | {"ksp_rtol": 1e-11}
    solver = fd.LinearSolver(fd.assemble(form), solver_parameters=parameters)
    solver.solve(heat, fd.assemble(10 * band.extend("z + x y") * v * band.dS))
    return band.at(heat, ON_SPHERE)


def on_a_scan():
    surface = pf.Surface.from_image(STORED / "ball.nii.gz", smoothing=0.25)
    return numbers(pf.solve(surface, "3 z + x", spacing=0.3, degree=1), ON_SPHERE)


PROGRAMS = {
    "ellipse P1": lambda: on_the_ellipse(0.05, 1),
    "ellipse P2": lambda: on_the_ellipse(0.1, 2),
    "ellipse P4": lambda: on_the_ellipse(0.1, 4),
    "ellipse, the paper's scheme": lambda: on_the_ellipse(0.02, 1, "paper"),
    "without reaction": without_reaction,
    "sphere": on_the_sphere,
    "hemisphere": on_the_hemisphere,
    "eigenvalues": eigenvalues,
    "own form": own_form,
    "multigrid step": multigrid_step,
    "scan": on_a_scan,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_result_at_a_given_spacing_is_unchanged(name):
    recorded = json.loads((STORED / "recorded.json").read_text())[name]
    # An iterative solver, as on the surfaces in space, may stop elsewhere within its tolerance.
    is_iterative = name in ("sphere", "hemisphere", "scan")
    np.testing.assert_allclose(PROGRAMS[name](), recorded, rtol=0, atol=1e-5 if is_iterative else 1e-7)
