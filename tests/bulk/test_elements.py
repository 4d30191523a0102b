"""The elements in the body: their integrals, their orders, their solver and their ties to the band."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

import pf_firedrake as pf
from pf_firedrake.bulk import multigrid
from pf_firedrake.bulk.cells import BulkCells
from pf_firedrake.bulk.coupling import Coupling
from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.local_errors import LocalErrors
from pf_firedrake.bulk.picture import BodyPicture
from pf_firedrake.bulk.transfer import carried
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import masses
from pf_firedrake.method.grading import SizeLimits


@cache
def ball(dim):
    return pf.Surface("x^2 + y^2" + " + z^2" * (dim == 3) + " - 1", [[-2, 2]] * dim)


def body(surface, spacing, degree=3, largest=None, limits=None):
    band = pf.Band(surface, spacing, degree, stretch=False).discretisation
    limits = limits or SizeLimits(np.empty((0, surface.dim)), np.empty(0))
    elements = BulkElements(
        BulkCells.repaired(band, largest or band.settings.spacing, limits, degree), degree
    )
    bodies = Bodies.of(band)
    return elements, Coupling(elements, band, weights(band, bodies), bodies), band


def weights(band, bodies):
    """The band's, scaled to the exact area of each component."""
    labels, rough = bodies.component_of_nodes[: band.nodes.owned], masses(band)
    return rough * (bodies.areas / band.comm.allreduce(np.bincount(labels, rough, len(bodies.areas))))[labels]


def exact(points):
    return np.exp(points[:, 0] + points[:, 1] / 2)


def solved(elements, load, stiffness):
    """K u + M u = load by Richardson's iteration. Return u, and the cycles that it took."""
    ones, u, sizes = np.ones((1, 1, len(load))), np.zeros((1, len(load))), []
    with closing(multigrid.BulkMultigrid(elements, np.ones((1, 1), bool))) as solver:
        solver.update(ones, 0 * ones, [(1, stiffness)])
        while len(sizes) < 40 and not (sizes and sizes[-1] < 1e-20 * sizes[0]):
            u += (step := solver(load - solver.times(u)))
            sizes.append(elements.comm.allreduce(step[0] @ elements.mass.times(step[0])))
    return u[0], len(sizes)


def error(elements, u):
    values, total = elements.nodes.halo.extended(u), 0
    for rule in elements.samples():
        points = elements.cuts.points(rule).reshape(-1, elements.nodes.dim)
        total += rule.weights.ravel() @ (elements.at(values, rule).ravel() - exact(points)) ** 2
    return elements.comm.allreduce(total) ** 0.5


def neumann_error(dim, spacing, degree):
    elements, coupling, band = body(ball(dim), spacing, degree)
    feet = band.feet[: band.nodes.owned]
    load = coupling.load(exact(feet) * (feet[:, 0] + feet[:, 1] / 2))
    u, cycles = solved(elements, load - elements.mass.times(exact(elements.points)) / 4, elements.stiffness())
    return error(elements, u), cycles


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_order_is_one_more_than_the_degree(degree):
    coarse, fine = (neumann_error(2, spacing, degree)[0] for spacing in (0.12, 0.06))
    assert np.log2(coarse / fine) > degree + 0.6 and fine < 0.06 ** (degree + 1)


def test_multigrid_takes_no_more_cycles_on_finer_cells(monkeypatch):
    monkeypatch.setitem(multigrid._MOST_FACTORISED, 3, 0)
    (coarse, cycles), (fine, more) = (neumann_error(3, spacing, 3) for spacing in (0.5, 0.3))
    assert fine < min(coarse / 5, 2e-5) and max(cycles, more) < 25 and more <= cycles + 3


def test_a_matrix_that_varies_is_integrated_over_the_exact_body():
    elements, _, _ = body(ball(2), 0.15, 2)

    def diffusion(rule):
        x, y = np.moveaxis(elements.cuts.points(rule), -1, 0)
        return np.array([[1 + x**2, 0 * x + 0.5], [0 * x + 0.5, 2 + y]])

    x, y = elements.points.T
    stiffness = elements.stiffness(diffusion, is_matrix=True)
    products = [x @ stiffness.times(x), x @ stiffness.times(y), y @ stiffness.times(y)]
    assert products == pytest.approx(np.pi * np.array([1.25, 0.5, 2]), 1e-4)


def negative_eigenvalues(matrix):
    from petsc4py import PETSc

    factors = PETSc.PC().create(PETSc.COMM_SELF)
    arrays = matrix.indptr, matrix.indices, matrix.data
    factors.setOperators(PETSc.Mat().createAIJ(matrix.shape, csr=arrays, comm=PETSc.COMM_SELF))
    factors.setType("cholesky")
    factors.setFactorSolverType("mumps")
    factors.setUp()
    return factors.getFactorMatrix().getMumpsInfog(12)


def test_no_mode_grows_beside_a_concave_wall():
    shell = pf.Surface("(x^2 + y^2 + z^2 - 2.25) (x^2 + y^2 + z^2 - 0.25)", [[-2, 2]] * 3)
    elements, _, _ = body(shell, 0.25)
    mass, stiffness = elements.mass.local(), elements.stiffness().local()
    assert negative_eigenvalues(mass) == negative_eigenvalues(stiffness + mass) == 0
    assert elements.weights.sum() == pytest.approx(13 / 3 * np.pi, 1e-7)
    assert np.abs(stiffness.sum(axis=1)).max() < 1e-11


def test_each_body_gets_what_leaves_its_own_walls():
    nested = "(x^2 + y^2 - 4) (x^2 + y^2 - 1.96) (x^2 + y^2 - 0.36)"
    elements, coupling, band = body(pf.Surface(nested, [[-3, 3]] * 2), 0.05, 2, largest=0.4)
    bodies, influx = Bodies.of(band), np.random.default_rng(0).random(band.nodes.owned)
    assert coupling.sums(elements.weights) == pytest.approx(bodies.volumes, 1e-9)
    on_band = np.bincount(bodies.body_of_nodes, weights(band, bodies) * influx)
    assert coupling.sums(coupling.load(influx)) == pytest.approx(on_band, 1e-13)


def test_the_value_at_a_foot_follows_from_points_beneath_it_and_the_slope():
    elements, coupling, band = body(ball(2), 0.1)
    sampling, lengths = coupling.along_normals
    slopes = exact(band.feet) * (band.feet @ [1, 0.5])
    assert sampling(exact(elements.points)) + lengths * slopes == pytest.approx(exact(band.feet), abs=2e-6)


def test_the_cells_grow_inwards_and_shrink_to_a_limit():
    spot = SizeLimits(np.array([[0.3, 0]]), np.array([0.002]))
    elements, _, _ = body(ball(2), 0.02, 2, largest=0.16, limits=spot)
    cells = elements.cells
    assert cells.sides[elements.cuts.facet_cells].max() == pytest.approx(0.02)
    assert cells.sides.max() == pytest.approx(0.16) and cells.count < 0.3 * 4 * np.pi / 0.02**2
    assert cells.sides[np.linalg.norm(cells.centroids - spot.points, axis=1).argmin()] < 0.002


def test_carrying_ignores_the_values_outside():
    (coarse, *_), (fine, *_) = (body(ball(2), spacing) for spacing in (0.15, 0.09))
    for source, target in ((coarse, fine), (fine, coarse)):
        wrong = np.maximum(np.linalg.norm(source.points, axis=1) - 1, 0) * (np.abs(source.weights) < 1e-7)
        assert error(target, carried((exact(source.points) + wrong)[None], source, target)[0]) < 5e-5


def test_local_errors_vanish_for_a_lower_degree_and_foretell_its_error():
    elements, _, _ = body(ball(2), 0.12)
    local_errors = LocalErrors(elements)
    assert local_errors(elements.points[:, 0] ** 2).sum() < 1e-24
    assert 1 < neumann_error(2, 0.12, 2)[0] / local_errors(exact(elements.points)).sum() ** 0.5 < 6


@pytest.mark.parametrize(("dim", "spacing", "volume"), [(2, 0.2, np.pi), (3, 0.4, 4 * np.pi / 3)])
def test_a_picture_fills_the_body(dim, spacing, volume):
    elements, _, _ = body(ball(dim), spacing, 2)
    picture = BodyPicture(elements)
    volumes = np.linalg.det(picture.points[picture.cells[:, 1:]] - picture.points[picture.cells[:, :1]])
    assert volumes.sum() / (2, 6)[dim - 2] == pytest.approx(volume, 0.02)
    assert np.linalg.norm(picture.points, axis=1).max() == pytest.approx(1, 1e-9)
    assert picture.gathered(picture.sampling(elements.points[:, 0] ** 2)) == pytest.approx(
        picture.points[:, 0] ** 2, abs=1e-9
    )


def test_three_ranks_solve_alike(on_ranks, request):
    script = f"""
        import sys
        sys.path.insert(0, {str(request.path.parent)!r})
        import test_elements as t

        t.multigrid._MOST_FACTORISED[2] = 0
        (coarse, *_), (fine, *_) = (t.body(t.ball(2), spacing) for spacing in (0.15, 0.09))
        moved = t.error(fine, t.carried(t.exact(coarse.points)[None], coarse, fine)[0])
        result = [t.neumann_error(2, 0.12, 2)[0], moved, len(t.BodyPicture(coarse).points)]
    """
    (coarse, *_), (fine, *_) = (body(ball(2), spacing) for spacing in (0.15, 0.09))
    moved = error(fine, carried(exact(coarse.points)[None], coarse, fine)[0])
    alone = [neumann_error(2, 0.12, 2)[0], moved, len(BodyPicture(coarse).points)]
    assert on_ranks(3, script) == pytest.approx(alone, abs=5e-8)
