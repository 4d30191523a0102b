"""Which component bounds which body, and how large they are."""

import numpy as np
import pytest
from mpi4py import MPI

import pf_firedrake as pf
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# A ring with an island in its hole, and a disc beside it.
NESTED = (
    "(x^2 + y^2 - 4) (x^2 + y^2 - 1.96) (x^2 + y^2 - 0.36) ((x - 3.5)^2 + y^2 - 0.64)",
    [[-3, 5], [-3, 3]],
)
ON_THEM = np.array([[2, 0], [1.4, 0], [0.6, 0], [4.3, 0]])


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_cavity_belongs_to_the_body_around_it_and_an_island_in_it_is_another(sign):
    surface = pf.Surface(sign + NESTED[0], NESTED[1])
    space = pf.Band(surface, 0.05, 2).discretisation
    bodies = Bodies.of(space)
    outer, wall, island, disc = bodies.at(space, ON_THEM)
    assert bodies.count == 3 and outer == wall and {outer, island, disc} == {0, 1, 2}
    assert bodies.volumes[[outer, island, disc]] == pytest.approx(np.pi * np.array([2.04, 0.36, 0.64]), 1e-9)
    assert bodies.areas[bodies.is_cavity] == pytest.approx([2.8 * np.pi], 1e-9)
    other = Bodies.of(pf.Band(surface, degree=1).discretisation)
    assert other.areas == pytest.approx(bodies.areas, 1e-6)
    assert Bodies.of(space, ON_THEM).areas == pytest.approx(2 * np.pi * np.array([2, 1.4, 0.6, 0.8]), 1e-9)


def test_a_stretched_band_has_the_true_volume():
    band = pf.Band(pf.Surface("x^2 + y^2 + (z/0.1)^2 - 1", [[-2, 2], [-2, 2], [-0.2, 0.2]]), degree=2)
    assert band.is_stretched
    assert Bodies.of(band.discretisation).volumes == pytest.approx([0.4 * np.pi / 3], 1e-6)


def test_each_component_of_an_open_surface_is_a_body_with_no_volume():
    arcs = pf.Surface("(x^2 + y^2 - 1) (x^2 + y^2 - 2.25)", [[0, 2], [0, 2]], open=True)
    bodies = Bodies.of(pf.Band(arcs, 0.04).discretisation)
    assert sorted(bodies.areas) == pytest.approx([np.pi / 2, 0.75 * np.pi], 1e-8)
    assert bodies.count == 2 and np.isnan(bodies.volumes).all()


@pytest.mark.parametrize("turn", [1, -1])
def test_nested_triangles_may_face_either_way(turn):
    corners = np.vstack([np.zeros(3), np.eye(3)]) - 0.25
    faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])[:, ::turn]
    mesh = Triangulation(
        np.vstack([3 * corners, 2 * corners, corners]), np.vstack([faces, faces + 4, faces[:, ::-1] + 8])
    )
    bodies = Bodies.of(SharpElements(Polyhedron(mesh), mesh, 1, MPI.COMM_WORLD))
    assert sorted(bodies.volumes) == pytest.approx([1 / 6, 19 / 6], 1e-12)


def test_the_numbers_do_not_depend_on_the_ranks(on_ranks):
    script = f"""
        import pf_firedrake as pf
        from pf_firedrake.discretisation.bodies import Bodies

        bodies = Bodies.of(pf.Band(pf.Surface(*{NESTED}), 0.05, 2).discretisation)
        result = [*bodies.volumes, *bodies.body_of_components]
    """
    bodies = Bodies.of(pf.Band(pf.Surface(*NESTED), 0.05, 2).discretisation)
    assert on_ranks(3, script) == pytest.approx([*bodies.volumes, *bodies.body_of_components], 1e-10)
