"""The problem of Table 5, by the corrected scheme on squares of the same side."""

from pf_firedrake.geometry.surface import Surface
from pf_firedrake.method.band import Band
from pf_firedrake.studies.jobs.runner import Record, run_job
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.paper.surfaces import SURFACES
from pf_firedrake.studies.solve import solve


def compute(spec: Record) -> Record:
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


if __name__ == "__main__":
    run_job("corrected_circle", compute)
