from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest

from pf_firedrake import PhaseFieldError
from pf_firedrake.internals.meshes import submesh_band
from pf_firedrake.internals.numbering import vertices_and_cells
from pf_firedrake.meshing.selection import within_cutoff
from pf_firedrake.paper.band import PaperBand
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.surface_errors import SurfaceErrors, paper_samples
from pf_firedrake.paper.surfaces import SURFACES, exact_source
from pf_firedrake.paper.table_row import table_row
from pf_firedrake.workflow.cost import paper_cells

CIRCLE = PaperCase("circle", 1, 6, 0.0375, 0.2)
QUADRATIC = PaperCase("circle", 2, 6, 0.0375, 0.2)
SPHERE = PaperCase("sphere", 1, 1, 0.1, 0.5)


def errors(record):
    return [variant[f"E{i}"] for variant in record["variants"].values() for i in (1, 2, 3, 4)]


def centroids(mesh):
    vertices, cells = vertices_and_cells(mesh)
    return {tuple(point) for point in np.rint(1e7 * vertices[cells].mean(axis=1)).astype(int)}


@pytest.mark.parametrize("case", [CIRCLE, QUADRATIC, SPHERE], ids=["circle", "quadratic", "sphere"])
def test_both_routes_give_the_same_cells_and_errors(case):
    through_submesh = replace(case, mesh="submesh")
    band = PaperBand(through_submesh)
    assert band.mesh.submesh_parent is not None
    assert centroids(band.mesh) == centroids(PaperBand(case).mesh)
    assert errors(table_row(through_submesh)) == pytest.approx(errors(table_row(case)), rel=1e-7)


def test_a_submesh_of_firedrakes_own_full_box_is_the_same_band():
    box = fd.RectangleMesh(64, 64, 1.2, 1.2, originX=-1.2, originY=-1.2, diagonal="crossed")
    in_band = within_cutoff(SURFACES["circle"].level_set.values, CIRCLE.rule, CIRCLE.cutoff)
    assert centroids(submesh_band(box, in_band)) == centroids(PaperBand(CIRCLE).mesh)


@pytest.mark.parametrize("solver", ["multigrid", "cholesky"])
@pytest.mark.parametrize("case", [QUADRATIC, SPHERE], ids=["quadratic", "sphere"])
def test_other_solvers_give_the_digits_of_the_papers(case, solver):
    assert errors(table_row(replace(case, solver=solver))) == pytest.approx(errors(table_row(case)), rel=1e-7)


@pytest.mark.parametrize("case", [CIRCLE, SPHERE], ids=["circle", "sphere"])
def test_the_band_holds_the_surface_and_the_norms_on_it_have_converged(case):
    band = PaperBand(case)
    assert band.missed_cut_cells == 0 < band.cut_cells
    assert paper_cells(case) == pytest.approx(band.cells, rel=0.2)
    ((solution, _),) = band.solve(band.interpolate(exact_source(band.nodes)), ["exact"])
    norms = SurfaceErrors(band, [solution])
    # Each of these raises if the band misses one of its points.
    assert norms.converged() == pytest.approx(norms.converged(extra_degree=10), rel=5e-3)
    dense = norms.sampled(100_000 if case is CIRCLE else 800)
    assert norms.converged() == pytest.approx(dense, rel=5e-3)


def test_a_band_with_holes_is_an_error():
    with pytest.raises(PhaseFieldError, match="the band has holes"):
        table_row(replace(CIRCLE, h=0.15))


def test_folding_the_spheres_samples_keeps_the_papers_sum():
    L = 50
    azimuth, polar = np.meshgrid(np.arange(2 * L) * np.pi / L, np.arange(L) * np.pi / L)
    points = np.array([np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)])
    expected = (np.pi / L) ** 2 * (np.exp(np.abs(points).T @ [1, 2, 3]).T * np.sin(polar)).sum()
    folded = paper_samples(3, L)
    assert folded.weights @ np.exp(folded.points @ [1, 2, 3]) == pytest.approx(expected, rel=1e-12)


def test_the_gradient_of_example3_belongs_to_its_level_set():
    level_set, step = SURFACES["example3"].level_set, 1e-6 * np.eye(3)
    points = np.random.default_rng(0).uniform(-2, 2, (20, 3))
    differences = [(level_set.values(points + e) - level_set.values(points - e)) / 2e-6 for e in step]
    assert level_set.gradients(points) == pytest.approx(np.transpose(differences), abs=1e-6)
    differences = [(level_set.gradients(points + e) - level_set.gradients(points - e)) / 2e-6 for e in step]
    assert level_set.hessians(points) == pytest.approx(np.stack(differences, axis=1), abs=1e-6)


def test_the_lean_mesh_refuses_what_it_cannot_carry():
    mesh = PaperBand(CIRCLE).mesh
    with pytest.raises(NotImplementedError, match="P1 spaces alone"):
        fd.FunctionSpace(mesh, "Lagrange", 2)
    with pytest.raises(NotImplementedError, match="no facets"):
        fd.assemble(1 * fd.ds(mesh))


@pytest.mark.full
def test_the_papers_solver_converges_one_row_beyond_table_2():
    record = table_row(replace(CIRCLE, h=CIRCLE.h / 32, epsilon=CIRCLE.epsilon / 32))
    assert 3e-12 < record["variants"]["as_computed"]["E1"] < 5e-12
