"""Transport and the quadrature on the boundary, on each kind of discretisation."""

from functools import cache

import numpy as np
import pytest

import pf_firedrake as pf
from benchmarks.known_meshes import tube
from pf_firedrake.discretisation.coefficients import ONE, Operator
from pf_firedrake.discretisation.transport import Transport
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support.arrays import dot, tangential

CIRCLE, SPHERE = "x^2 + y^2 - 1", "x^2 + y^2 + z^2 - 1"
SQUARE_TUBE = tube(np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]), 0.5, 2)
# Each band, and the relative error that is allowed on it.
BANDS = {
    "circle": (lambda: pf.Band(pf.Surface(CIRCLE, [[-2, 2]] * 2), 0.05, 3), 1e-6),
    "graded": (lambda: pf.Band(pf.Surface("x^2 + (y/0.1)^2 - 1", [[-2, 2], [-1, 1]]), degree=3), 1e-4),
    "arc": (lambda: pf.Band(pf.Surface(CIRCLE, [[-0.3, 2], [0.2, 2]], open=True), 0.03, 3), 1e-6),
    "stretched": (lambda: pf.Band(pf.Surface("y - 15x^2", [[0, 1], [-1, 16]], open=True), degree=3), 1e-4),
    "cap": (lambda: pf.Band(pf.Surface(SPHERE, [[-2, 2], [-2, 2], [0.3, 2]], open=True), 0.2, 3), 1e-4),
    "sharp": (
        lambda: pf.solve(pf.Surface.from_mesh(SQUARE_TUBE), 1, spacing=0.3, degree=4, scheme="sharp").band,
        1e-7,
    ),
}


@cache
def space_of(name):
    space = BANDS[name][0]().discretisation
    assert name != "stretched" or space.stretch
    assert name != "graded" or space.cells.is_graded
    return space


def fields(space, points):
    """A velocity with a normal part, u, v and the gradient of v."""
    x = points / space.surface.size
    slopes = np.array([1.3, -0.7, 0.9])[: x.shape[1]]
    velocity = np.cos(np.roll(x, 1, axis=1)) + x
    gradient = np.cos(x @ slopes)[:, None] * slopes / space.surface.size
    return velocity, 2 + np.exp(x[:, 0] - x[:, -1]), np.sin(x @ slopes), gradient


@pytest.mark.parametrize("name", BANDS)
def test_the_matrix_gives_the_integral_on_the_exact_surface_and_conserves(name):
    space, true = space_of(name), 0
    for rule in space.trace.rules(4):
        w, u, _, gradient = fields(space, rule.points)
        terms = -rule.weights * u * dot(tangential(w, rule.normals), gradient)
        true = true + np.array([terms.sum(), np.abs(terms).sum()])
    w, u, v, _ = fields(space, space.feet)
    matrix = Transport(space).matrix(w)
    assert abs(v @ matrix.times(u) - true[0]) < BANDS[name][1] * true[1]
    rough = np.random.default_rng(0).normal(size=len(u))
    product = matrix.times(rough)
    assert abs(product.sum()) < 1e-14 * np.abs(product).sum()
    for other in matrix.local() @ rough, Transport(space, is_repeated=True).times(w, rough):
        assert np.abs(other - product).max() < 1e-11 * np.abs(product).max()


def test_the_restriction_to_linear_elements_is_galerkins():
    space = space_of("arc")
    linear, matrix = Nodes(space.nodes.simplices, 1, space.comm), Transport(space).matrix(space.feet[:, ::-1])
    u, v = np.random.default_rng(0).normal(size=(2, linear.count))
    fine_u, fine_v = (space.nodes.interpolated(each, linear) for each in (u, v))
    assert v @ matrix.in_p1(linear).times(u) == pytest.approx(fine_v @ matrix.times(fine_u), rel=1e-11)


@pytest.mark.parametrize("name", ["arc", "stretched", "cap", "sharp"])
def test_the_quadrature_on_the_boundary_gives_the_flux_through_the_exact_one(name):
    space, tolerance = space_of(name), BANDS[name][1]
    exact, rule = space.trace.boundary_rule(4), space.boundary_quadrature(space.boundary_facets)
    boundary = space.surface.boundary
    outward = np.empty(exact.points.shape)
    for face in boundary.faces:
        rows = boundary.lie_in(exact.points)[:, face.number]
        outward[rows] = tangential(boundary.outward(exact.points[rows], face.number), exact.normals[rows])
    w, u, v, _ = fields(space, exact.points)
    terms = exact.weights * u * v * dot(w, outward) / np.linalg.norm(outward, axis=1)

    crossing = dot(
        fields(space, rule.points.reshape(-1, w.shape[1]))[0].reshape(rule.points.shape), rule.conormals
    )
    _, u, v, _ = fields(space, space.feet)
    flux = v @ rule.load(crossing * rule.values(u))
    assert abs(flux - terms.sum()) < 10 * tolerance * np.abs(terms).sum()
    mass = space.assemble(Operator(reaction=ONE))[0]
    before = v @ mass.times(u)
    rule.add_to(mass, crossing)
    assert v @ mass.times(u) - before == pytest.approx(flux, rel=1e-10)
