"""The problem of Table 5, by the corrected scheme on squares of the same side."""

from typing import Any

from pf_firedrake.band.band import Band
from pf_firedrake.elliptic.front import solve
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surfaces import SURFACES
from pf_firedrake.surfaces.surface import Surface


def job(spec: dict[str, Any]) -> dict[str, Any]:
    case = PaperCase(**spec)
    surface = SURFACES[case.surface]
    band = Band(Surface(surface.level_set, surface.box), case.cube_side, case.degree)
    solution = solve(band, exact="(x^2 - y^2) / (x^2 + y^2)")
    assert solution.l2_error is not None and solution.h1_error is not None
    return {
        "cells": band.cells,
        "dofs": band.dofs,
        "spacing": band.spacing,
        "E3_converged": solution.l2_error**2,
        "E4_converged": solution.h1_error**2,
    }
