"""One row of a user's own table: the scheme and the errors E1 to E4 as the paper's text defines them."""

from typing import Any

import firedrake as fd
import numpy as np

from pf_firedrake.method import forms
from pf_firedrake.paper.band import RTOL, PaperBand, squared_norms
from pf_firedrake.paper.condition import condition_numbers
from pf_firedrake.paper.extension import curve_feet
from pf_firedrake.paper.own_case import OwnCase
from pf_firedrake.paper.surface_errors import SurfaceErrors
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.support.arrays import place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm, collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.projection import closest_points

# With fewer, the usual rule on a surface's facets misses E4 by up to 1%, and a finer one costs little.
_FEW_CUT_CELLS = 300_000


def job(spec: dict[str, Any]) -> dict[str, Any]:
    return own_row(OwnCase.from_spec(spec))


def own_row(case: OwnCase, comm: Comm = fd.COMM_WORLD) -> dict[str, Any]:
    """Solve a_h(u_h, v) = l_h(v), with A, a0 and f interpolated from the nodes' closest points."""
    band, equation = PaperBand(case, comm), case.on.equation
    assert equation.exact is not None
    if band.missed_cut_cells:
        raise PhaseFieldError(f"{band.holes()}; raise it to {case.gamma_without_holes()} or more")

    level_set = band.surface.level_set
    diffusion_at = None if equation.diffusion.constant == 1 else case.on.diffusion_at
    with phase("project"), collectively(comm):
        closest = closest_points(level_set, band.nodes, case.h)
        if (lost := np.isnan(closest).any(axis=1)).any():
            raise PhaseFieldError(
                f"no closest point of the surface was found from the node {place(band.nodes[lost][0])}; "
                "choose a smaller epsilon"
            )
        extended_u = equation.exact.values(curve_feet(level_set, band.nodes, closest, case.h, diffusion_at))
        f, a0 = equation.source_at(closest), equation.reaction_at(closest)
        A = None if diffusion_at is None else diffusion_at(closest)

    with phase("assemble"):
        calculus = band.calculus(band.interpolated_slope())
        u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
        diffusion = 1 if A is None else band.interpolate(A)
        matrix = fd.assemble(forms.bilinear_form(calculus, u, v, diffusion, band.interpolate(a0))).petscmat
        load = fd.assemble(forms.linear_form(calculus, v, band.interpolate(f)))

    record: dict[str, Any] = {"cells": band.cells, "dofs": band.dofs, "warnings": _warnings(case)}
    record["rule_degree"] = case.rule.degree
    solution, solver = fd.Function(band.space), KrylovSolver(matrix, krylov.OPTIONS[case.solver], RTOL)
    with phase("solve"), load.dat.vec_ro as b, solution.dat.vec_wo as x:
        record["iterations"] = solver.solve(b, x)
    if case.condition:
        with phase("condition numbers"):
            record |= condition_numbers(matrix, lambda values: solver.solved(values)[0], comm)
    solver.close()

    error = band.interpolate(extended_u - solution.dat.data_ro_with_halos)
    # Of the sphere only an octant is solved, and the text's sums are over the whole band.
    E1, E2 = band.surface.copies * squared_norms(band, error, [1])[0]
    with phase("surface errors"):
        on_surface = SurfaceErrors(band, [solution], equation.exact)
        if band.surface.copies == 1:
            on_surface.require_points(case.on.survey.samples)
        is_coarse_surface = band.surface.dim == 3 and band.cut_cells < _FEW_CUT_CELLS
        E3, E4 = on_surface.converged(extra_degree=12 if is_coarse_surface else 0)[0]
    return record | {"E1": float(E1), "E2": float(E2), "E3": float(E3), "E4": float(E4)}


def _warnings(case: OwnCase) -> list[str]:
    warnings = [case.on.survey.warning] if case.on.survey.warning else []
    if case.cutoff > case.on.medial_level:
        warnings.append(
            f"the band reaches |φ| = {case.cutoff:.2g}, and from {case.on.medial_level:.2g} on a point may "
            "have two closest points on the surface; the paper's analysis assumes a narrower band"
        )
    return warnings
