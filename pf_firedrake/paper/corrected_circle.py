"""The problem of Table 5, by the corrected scheme on squares of the same side."""

from typing import Any

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.elliptic.solve import solve_on
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surfaces import SURFACES
from pf_firedrake.surfaces.surface import Surface


def job(spec: dict[str, Any]) -> dict[str, Any]:
    case = PaperCase(**spec)
    surface = Surface(SURFACES[case.surface].level_set, SURFACES[case.surface].box)
    band = BandDiscretisation.in_lattice(
        surface, DEFAULT_SCHEME.settings(surface, case.degree, case.cube_side)
    )
    solution = solve_on(band, Equation(surface, None, 1, 1, exact="(x^2 - y^2) / (x^2 + y^2)"))
    assert solution.l2_error is not None and solution.h1_error is not None
    return {
        "cells": band.cells.count,
        "dofs": band.nodes.total,
        "spacing": case.cube_side,
        "E3_converged": solution.l2_error**2,
        "E4_converged": solution.h1_error**2,
    }
