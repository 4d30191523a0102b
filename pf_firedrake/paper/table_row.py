"""One row of Tables 1 to 5, in both variants on one band."""

from typing import Any

import firedrake as fd

from pf_firedrake.paper import recovered
from pf_firedrake.paper.band import PaperBand, band_errors
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.paper_set import is_printed
from pf_firedrake.paper.surface_errors import SurfaceErrors
from pf_firedrake.paper.surfaces import exact_solution, exact_source
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase

# For each variant: the slope in the forms, and whether E1 and E2 carry it.
VARIANTS = {"as_computed": ("exact", "weighted"), "as_written": ("interpolated", "unweighted")}
_DOUBLINGS_OF_L = {2: 12, 3: 5}


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return table_row(PaperCase(**spec))


def table_row(case: PaperCase, comm: Comm = fd.COMM_WORLD) -> dict[str, Any]:
    band = PaperBand(case, comm)
    if band.missed_cut_cells:
        raise PhaseFieldError(band.holes())
    interpolant = band.interpolate(exact_solution(band.nodes))
    source = band.interpolate(exact_source(band.nodes))

    variants: dict[str, dict[str, Any]] = {}
    solved = band.solve(source, [slope for slope, _ in VARIANTS.values()])
    for (name, (_, weighting)), (solution, iterations) in zip(VARIANTS.items(), solved, strict=True):
        error = band.interpolate(interpolant.dat.data_ro_with_halos - solution.dat.data_ro_with_halos)
        errors = band_errors(band, error)
        variants[name] = {**errors[weighting], "iterations": iterations, "band_errors": errors}

    with phase("surface errors"):
        on_surface = SurfaceErrors(band, [solution for solution, _ in solved])
        sampled = {50 << n: on_surface.sampled(50 << n) for n in range(_DOUBLINGS_OF_L[band.surface.dim])}
        converged = on_surface.converged()
        if is_printed(vars(case)):
            variants["as_computed"] |= _recovered(on_surface, band)
    for number, variant in enumerate(variants.values()):
        variant |= _named(sampled[recovered.PAPER_L][number]) | _named(converged[number], "_converged")
        variant["by_L"] = [{"L": L, **_named(sums[number])} for L, sums in sampled.items()]
    return {
        "cells": band.cells,
        "dofs": band.dofs,
        "missed_cut_cells": band.missed_cut_cells,
        "variants": variants,
    }


def _recovered(on_surface: SurfaceErrors, band: PaperBand) -> dict[str, Any]:
    """The recovered sums of the first solution, and the evidence for their form."""
    dim, whole = band.surface.dim, recovered.RecoveredSum()

    def sums(choice: recovered.RecoveredSum, suffix: str = "") -> dict[str, float]:
        return _named(on_surface.recovered(choice)[0], suffix)

    return sums(whole, "_recovered") | {
        "fitted_offsets": recovered.FITTED_OFFSETS,
        "share_of_points_counted": float((whole.samples(dim, band.case.h)[0].weights > 0).mean()),
        "recovered_without": {
            name: sums(each) for name, each in recovered.with_an_ingredient_off(dim).items()
        },
        "recovered_by_offsets": [
            {"azimuth": each.azimuth, "polar": each.polar, **sums(each)}
            for each in recovered.with_other_offsets(dim)
        ],
    }


def _named(sums: Array, suffix: str = "") -> dict[str, float]:
    return {f"E3{suffix}": float(sums[0]), f"E4{suffix}": float(sums[1])}
