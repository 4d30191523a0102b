"""`solve` and `eigen` need no more than the interface, and a band's map can change."""

from types import SimpleNamespace

import firedrake as fd
import numpy as np
import pytest
from scipy.special import ellipe

import pf_firedrake as pf
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.map import BandMap
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.elliptic.system import solve_equation
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.spectral.modes import modes_on


def interface_alone(band):
    members = [name for name in (*Discretisation.__annotations__, *vars(Discretisation)) if name[0] != "_"]
    return SimpleNamespace(**{name: getattr(band.discretisation, name) for name in members})


def test_the_equation_and_the_modes_are_solved_through_the_interface_alone():
    arc = pf.Surface("x^2 + y^2 - 1", [[0, 2], [0, 2]], open=True)
    space = interface_alone(pf.Band(arc, 0.05, 3))
    # With no reaction and fluxes alone, the mean is fixed apart. The solution is the angle, less its mean.
    solved = solve_equation(space, Equation(arc, 0, 1, 0, None, neumann={"xmin": 1, "ymin": -1}))
    assert space.trace.at(solved.values, [[1, 0], [0, 1]]) == pytest.approx([-np.pi / 4, np.pi / 4], abs=1e-6)
    modes = modes_on(space, Eigenproblem(arc, 3, 1, 0, 0, None), 1e-10, 40)
    assert modes.values == pytest.approx([4, 16, 36], rel=1e-6)


def test_the_cells_around_a_circle_serve_a_flat_ellipse_when_the_map_is_stretched():
    stretch = np.array([1, 0.3])
    circle = pf.Band(pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2), 0.04, 3).discretisation
    ellipse, normals = pf.Surface("x^2 + (y/0.3)^2 - 1", [[-2, 2]] * 2), circle.map.normals / stretch
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    stretched = BandDiscretisation(
        ellipse, circle.cells, BandMap(circle.feet * stretch, normals, circle.map.heights)
    )
    length = 4 * ellipe(1 - 0.3**2)
    modes = modes_on(stretched, Eigenproblem(ellipse, 5, 1, 0, None, None), 1e-10, 10)
    assert modes.values == pytest.approx((2 * np.pi / length * np.array([0, 1, 1, 2, 2])) ** 2, rel=1e-6)
    assert fd.assemble(1 * pf.Band.front_of(stretched).dS) == pytest.approx(length, rel=1e-6)
