"""One row of Tables 1 to 5, in both variants on one band."""

from typing import Any

import firedrake as fd

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.parallel import Comm
from pf_firedrake.progress import phase
from pf_firedrake.studies.paper.band import PaperBand
from pf_firedrake.studies.paper.band_errors import band_errors
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.paper.surface_errors import DIFFERENCES, PARTS, SurfaceErrors
from pf_firedrake.studies.paper.surfaces import exact_solution, exact_source

PAPER_L = 200
# For each variant: the slope in the forms, and whether E1 and E2 carry it.
VARIANTS = {"as_computed": ("exact", "weighted"), "as_written": ("interpolated", "unweighted")}
_DOUBLINGS_OF_L = {2: 12, 3: 5}


def table_row(case: PaperCase, comm: Comm = fd.COMM_WORLD) -> dict[str, Any]:
    band = PaperBand(case, comm)
    if band.missed_cut_cells:
        raise PhaseFieldError(band.holes())
    interpolant = band.interpolate(exact_solution(band.nodes))
    source = band.interpolate(exact_source(band.nodes))

    variants: dict[str, dict[str, Any]] = {}
    solutions = []
    for name, (slope, weighting) in VARIANTS.items():
        solution, iterations = band.solve(slope, source)
        error = band.interpolate(interpolant.dat.data_ro_with_halos - solution.dat.data_ro_with_halos)
        errors = {"weighted": band_errors(band, error, True), "unweighted": band_errors(band, error, False)}
        variants[name] = {**errors[weighting], "iterations": iterations, "band_errors": errors}
        solutions.append(solution)

    with phase("surface errors"):
        on_surface = SurfaceErrors(band, interpolant, solutions)
        sampled = {50 << n: on_surface.sampled(50 << n) for n in range(_DOUBLINGS_OF_L[band.surface.dim])}
        norms = {
            f"L = {PAPER_L}": sampled[PAPER_L],
            "surface": on_surface.converged(),
            "zero level of I_h phi": on_surface.on_zero_level(),
        }
    for number, variant in enumerate(variants.values()):
        variant |= _as_defined(sampled[PAPER_L][number])
        variant |= {
            f"{name}_converged": value for name, value in _as_defined(norms["surface"][number]).items()
        }
        variant["by_L"] = [{"L": L, **_as_defined(values[number])} for L, values in sampled.items()]
        variant["candidates"] = [
            {"difference": difference, "part": part, "where": where, "value": float(values[number, i, j])}
            for where, values in norms.items()
            for i, difference in enumerate(DIFFERENCES)
            for j, part in enumerate(PARTS)
        ] + [
            {"difference": "I_h u - u_h", "part": part, "where": "band", "value": band.surface.copies * value}
            for part, value in zip(
                ("value", "full"), variant["band_errors"]["unweighted"].values(), strict=True
            )
        ]
    return {
        "cells": band.cells,
        "dofs": band.dofs,
        "missed_cut_cells": band.missed_cut_cells,
        "variants": variants,
    }


def _as_defined(norms: Array) -> dict[str, float]:
    value, tangential, *_ = norms[DIFFERENCES.index("u - u_h")]
    return {"E3": float(value), "E4": float(tangential)}
