"""The error in the norm of the paper's theorem, for several γ and q at one h."""

from collections.abc import Sequence
from itertools import product
from math import sqrt
from typing import Any

from pf_firedrake.paper.band import PaperBand, band_errors
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surfaces import exact_solution, exact_source

# The errors here are 1e-3 of the solution or more.
_RTOL = 1e-10


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return theorem_study(**spec)


def theorem_study(h: float, gammas: Sequence[float], qs: Sequence[int]) -> dict[str, Any]:
    runs = []
    for q, gamma in product(qs, gammas):
        band = PaperBand(PaperCase("circle", 1, q, h, gamma * h, "direct", "multigrid"))
        run = {"q": q, "gamma": gamma, "h": h, "epsilon": gamma * h, "cells": band.cells}
        runs.append(
            run | {"holes": band.missed_cut_cells, "error": None if band.missed_cut_cells else _error(band)}
        )
    return {"runs": runs}


def _error(band: PaperBand) -> float:
    """‖I_h u − u_h‖_h for the scheme as written."""
    ((solution, _),) = band.solve(band.interpolate(exact_source(band.nodes)), ["interpolated"], rtol=_RTOL)
    error = band.interpolate(exact_solution(band.nodes) - solution.dat.data_ro_with_halos)
    return sqrt(sum(band_errors(band, error)["unweighted"].values()))
