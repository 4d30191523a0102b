"""The errors that the paper's theorem bounds, in the band and on the surface, for several h, γ and q."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from pf_firedrake.paper.band import PaperBand, band_errors
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surface_errors import SurfaceErrors
from pf_firedrake.paper.surfaces import exact_solution, exact_source
from pf_firedrake.paper.theorem_cases import theorem_cases

# The errors here are 1e-4 of the solution or more.
_RTOL = 1e-10


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return theorem_study(**spec)


def theorem_study(h: float, gammas: Sequence[float], qs: Sequence[int]) -> dict[str, Any]:
    """The runs at this h, and those at others."""
    runs = [theorem_run(case) for case in theorem_cases(h, gammas, qs)]
    return {
        "runs": [run for run in runs if run["h"] == h],
        "runs_at_other_h": [run for run in runs if run["h"] != h],
    }


def theorem_run(case: PaperCase) -> dict[str, Any]:
    """`error` is ‖I_h u − u_h‖_h and `surface_error` is ‖u − u_h‖ in H¹(Γ), for the scheme as written.

    A band with holes has neither.
    """
    band = PaperBand(case)
    run = {
        "q": case.q,
        "gamma": round(case.epsilon / case.h, 10),
        "h": case.h,
        "epsilon": case.epsilon,
        "cells": band.cells,
        "holes": band.missed_cut_cells,
    }
    if band.missed_cut_cells:
        return run | {"error": None, "surface_error": None}
    ((solution, _),) = band.solve(band.interpolate(exact_source(band.nodes)), ["interpolated"], rtol=_RTOL)
    error = band.interpolate(exact_solution(band.nodes) - solution.dat.data_ro_with_halos)
    return run | {
        "error": sqrt(sum(band_errors(band, error)["unweighted"].values())),
        "surface_error": sqrt(SurfaceErrors(band, [solution]).converged().sum()),
    }
