"""A row of a user's own table, against the paper's formulas in plain NumPy and against the paper's tables."""

import json
from dataclasses import replace
from itertools import permutations
from math import comb

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from pf_firedrake import PhaseFieldError
from pf_firedrake.io.problem_file import problem_from_mapping
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.extension import curve_feet
from pf_firedrake.paper.own_case import OwnCase
from pf_firedrake.paper.own_row import own_row
from pf_firedrake.paper.own_surface import BUILT_IN, OwnSurface
from pf_firedrake.paper.table_row import table_row
from pf_firedrake.surfaces.projection import closest_points

ERRORS = ["E1", "E2", "E3", "E4"]
AXES = np.array([1.5, 1])
ELLIPSE = {"level_set": "x^2/2.25 + y^2 - 1", "box": [[-2, 2], [-2, 2]], "exact": "x*y + sin(2*x)"}
VARYING = {"diffusion": "2 + x", "reaction": "2 + y"}
RULE = (1 + 3 * np.eye(3)) / 6


def case_on(problem, **settings):
    on = OwnSurface(problem if isinstance(problem, str) else problem_from_mapping(problem))
    settings = {"degree": 1, "q": 2, "h": 0.06, "epsilon": 0.25, "solver": "cholesky"} | settings
    return OwnCase(on=on, **{"profile_power": 2 * settings["q"] + 2} | settings)


def errors(record):
    return [record[name] for name in ERRORS]


class EllipseByHand:
    """The paper's scheme with q = 2, on the ellipse with the parameter t. It uses no code of the project."""

    def __init__(self, varying):
        self.a = lambda t: 1 + varying * (1 + self.point(t)[..., 0])
        self.a0 = lambda t: 1 + varying * (1 + self.point(t)[..., 1])

    def phi(self, x):
        return ((x / AXES) ** 2).sum(axis=-1) - 1

    def point(self, t):
        return AXES * np.stack([np.cos(t), np.sin(t)], axis=-1)

    def velocity(self, t):
        return self.point(t + np.pi / 2)

    def speed(self, t):
        return np.linalg.norm(self.velocity(t), axis=-1)

    def u(self, t):
        x, y = self.point(t).T
        return x * y + np.sin(2 * x)

    def by_arc_length(self, g):
        return lambda t: (g(t + 1e-4) - g(t - 1e-4)) / 2e-4 / self.speed(t)

    def f(self, t):
        flux = self.by_arc_length(lambda t: self.a(t) * self.by_arc_length(self.u)(t))
        return self.a0(t) * self.u(t) - flux(t)

    def A(self, t):
        tangent = self.velocity(t) / self.speed(t)[:, None]
        return np.eye(2) + np.einsum("n,ni,nj->nij", self.a(t) - 1, tangent, tangent)

    def angle(self, x):
        return np.arctan2(*(x / AXES).T[::-1])

    def closest(self, x):
        return newton(
            lambda t: ((x - self.point(t)) * self.velocity(t)).sum(axis=1), self.angle(x), tol=1e-12
        )

    def along_curves(self, x):
        """The t from which the curve of the extension, followed by Runge and Kutta's method, meets x."""

        def miss(t):
            A, y, step = self.A(t), self.point(t), self.phi(x)[:, None] / 40

            def move(y):
                flux = np.einsum("nij,nj->ni", A, 2 * y / AXES**2)
                return step * flux / (flux * 2 * y / AXES**2).sum(axis=1)[:, None]

            for _ in range(40):
                k1 = move(y)
                k2 = move(y + k1 / 2)
                k3 = move(y + k2 / 2)
                y = y + (k1 + 2 * k2 + 2 * k3 + move(y + k3)) / 6
            return x[:, 0] * y[:, 1] - x[:, 1] * y[:, 0]

        return newton(miss, self.closest(x), tol=1e-11)

    def row(self, h, epsilon, power):
        squares = np.indices((70, 70)).reshape(2, -1).T - 35
        ring = [(0, 0), (2, 0), (2, 2), (0, 2)]
        quarters = [[(1, 1), ring[i - 1], ring[i]] for i in range(4)]
        triangles = (2 * squares[:, None, None] + quarters).reshape(-1, 3, 2)
        kept = (abs(self.phi(RULE @ triangles * h / 2)) <= epsilon * np.arccos(h / epsilon)).all(axis=1)
        x, cells = np.unique(triangles[kept].reshape(-1, 2), axis=0, return_inverse=True)
        x, cells = x * h / 2, cells.reshape(-1, 3)
        # The hat functions of a cell at y are inverses @ (1, y).
        inverses = np.linalg.inv(np.dstack([np.ones(cells.shape), x[cells]])).swapaxes(1, 2)
        hats = inverses[..., 1:]
        weights = np.cos(self.phi(RULE @ x[cells]) / epsilon) ** power * h**2 / 12 / epsilon
        weighted = weights * np.linalg.norm(self.phi(x[cells])[:, None] @ hats, axis=-1)

        def matrix(blocks):
            places = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
            return coo_matrix((blocks.ravel(), places)).tocsr()

        def mass(weights):
            return matrix(np.einsum("cq,qi,qj->cij", weights, RULE, RULE))

        def stiffness(weights, A):
            return matrix(np.einsum("cq,qv,cvkl,cik,cjl->cij", weights, RULE, A[cells], hats, hats))

        t = self.closest(x)
        K = stiffness(weighted, self.A(t)) + mass(weighted * (self.a0(t)[cells] @ RULE.T))
        u_h = spsolve(K, mass(weighted) @ self.f(t))
        error = self.u(self.along_curves(x)) - u_h
        E1 = error @ mass(weights) @ error
        E2 = error @ stiffness(weights, np.tile(np.eye(2), (len(x), 1, 1))) @ error

        t = 2 * np.pi * (np.arange(100_000) + 0.5) / 100_000
        y = self.point(t)
        near = KDTree(x[cells].mean(axis=1)).query(y, 6)[1]
        coordinates = np.einsum("ncij,nj->nci", inverses[near], np.column_stack([np.ones(len(y)), y]))
        best = np.arange(len(y)), coordinates.min(axis=2).argmax(axis=1)
        nodal = u_h[cells[near[best]]]
        slopes = np.einsum("ni,nik,nk->n", nodal, hats[near[best]], self.velocity(t)) / self.speed(t)
        misses = (coordinates[best] * nodal).sum(axis=1) - self.u(t), slopes - self.by_arc_length(self.u)(t)
        E3, E4 = 2 * np.pi * np.mean(np.square(misses) * self.speed(t), axis=1)
        return len(cells), [E1, E2, E3, E4], K.toarray()


@pytest.mark.parametrize(("varying", "power"), [(False, 6), (True, 3)])
def test_an_ellipse_against_a_separate_computation(varying, power):
    record = own_row(case_on(ELLIPSE | (VARYING if varying else {}), profile_power=power, condition=True))
    cells, expected, K = EllipseByHand(varying).row(0.06, 0.25, power)
    assert record["cells"] == cells
    assert errors(record)[:2] == pytest.approx(expected[:2], rel=1e-5)
    assert record["E3"] == pytest.approx(expected[2], rel=2e-4)
    # The gradient of u_h jumps between cells, and not quite at the ends of the rule's pieces.
    assert record["E4"] == pytest.approx(expected[3], rel=5e-3)
    for key, scales in ("condition", np.ones(len(K))), ("condition_scaled", np.sqrt(K.diagonal())):
        eigenvalues = np.linalg.eigvalsh(K / np.outer(scales, scales))
        assert record[key] == pytest.approx(eigenvalues[-1] / eigenvalues[0], rel=1e-3)


@pytest.mark.parametrize(
    "paper",
    [
        PaperCase("circle", 1, 2, 0.0375, 0.2),
        PaperCase("circle", 2, 6, 0.0375, 0.2),
        PaperCase("sphere", 1, 1, 0.15, 0.55),
    ],
    ids=["table1", "quadratic", "sphere"],
)
def test_the_papers_surfaces_give_its_tables_as_written_by_name_and_by_file(paper):
    written, copies = table_row(paper)["variants"]["as_written"], paper.geometry.copies
    expected = [
        copies * written["E1"],
        copies * written["E2"],
        written["E3_converged"],
        written["E4_converged"],
    ]
    settings = {key: getattr(paper, key) for key in ("degree", "q", "h", "epsilon", "solver")}
    for surface in paper.surface, BUILT_IN[paper.surface]:
        own = errors(own_row(case_on(surface, **settings)))
        assert own[:2] == pytest.approx(expected[:2], rel=1e-6)
        # On the sphere, an own table integrates by a finer rule.
        assert own[2:] == pytest.approx(expected[2:], rel=1e-6 if copies == 1 else 1e-2)


def test_the_extension_is_constant_along_the_flux_of_phi_in_3d():
    """The paper's ∇u^e · A(p) ∇φ = 0, for each coordinate of p."""
    ellipsoid = {"level_set": "x^2/2 + y^2 + z^2/0.8 - 1", "box": [[-2, 2]] * 3, "exact": "x"}
    on = case_on(ellipsoid | {"diffusion": [["3 + z", 0.5, 0], [0.5, 1, 0], [0, 0, 0.5]]}).on
    level_set, rng = on.survey.level_set, np.random.default_rng(0)
    points = on.survey.samples[::30] * rng.uniform(0.85, 1.15, (len(on.survey.samples[::30]), 1))

    def p(x):
        return curve_feet(level_set, x, closest_points(level_set, x, 0.1), 0.1, on.diffusion_at)

    feet = p(points)
    step = 1e-4 * np.einsum("nij,nj->ni", on.diffusion_at(feet), level_set.gradients(points))
    assert np.abs(level_set.values(feet)).max() < 1e-9
    assert np.abs(p(points + step) - p(points - step)).max() < 1e-8
    assert np.abs(feet - closest_points(level_set, points, 0.1)).max() > 5e-3


def test_a_level_set_that_ufl_cannot_state_gives_the_same_errors():
    with_cases = ELLIPSE | {"level_set": "x^2/2.25 + y^2 - 1 + (x > 10)"}
    assert errors(own_row(case_on(with_cases))) == pytest.approx(errors(own_row(case_on(ELLIPSE))), rel=1e-7)


def test_each_function_of_a_formula_means_the_same_in_the_forms():
    undone = [
        *("cbrt(x^3)", "sinh(asinh(x))", "cosh(acosh(x + 4)) - 4", "4 tanh(atanh(x/4))", "tan(atan(x))"),
        *("4 sin(asin(x/4))", "4 cos(acos(x/4))", "log(exp(x))", "log10(10^x)", "log2(2^x)"),
        *("sign(x) sqrt(x^2 + 1e-30)", "min(max(x, -9), 9)", "2 tan(atan2(x, 2))"),
    ]
    level_set = f"(({' + '.join(undone)})/{len(undone)})^2/2.25 + abs(y + 9)^2 - 18 y - 82"
    case, plain = case_on(ELLIPSE), own_row(case_on(ELLIPSE))
    # Only the forms are given the long formula, whose derivatives are undefined on an axis.
    case.on.geometry = replace(
        case.geometry, phi=problem_from_mapping(ELLIPSE | {"level_set": level_set}).level_set
    )
    assert errors(own_row(case)) == pytest.approx(errors(plain), rel=1e-7)


@pytest.mark.parametrize(
    ("surface", "q"), [*(("circle", q) for q in range(1, 17)), *(("sphere", q) for q in range(1, 7))]
)
def test_every_rule_is_exact_to_its_degree_and_ignores_the_order_of_the_vertices(surface, q, built_in):
    rule = OwnCase(on=built_in[surface], degree=1, q=q, h=0.05, epsilon=0.2, profile_power=2).rule
    dim = rule.points.shape[1] - 1
    assert rule.weights @ rule.points[:, 0] ** q == pytest.approx(1 / comb(q + dim, dim), rel=1e-10)
    corners = np.random.default_rng(0).uniform(size=(dim + 1, dim))
    sums = [
        rule.weights @ np.sin(9 * rule.points_in(corners, np.array([order]))).sum(axis=1)
        for order in permutations(range(dim + 1))
    ]
    assert np.ptp(sums) < 1e-10


@pytest.fixture(scope="module")
def built_in():
    return {name: OwnSurface(name) for name in BUILT_IN}


def test_holes_are_an_error_whose_advice_cures_them():
    steep = ELLIPSE | {"level_set": "5 (x^2/2.25 + y^2 - 1)"}
    with pytest.raises(PhaseFieldError, match=r"the band has holes.*raise it to 8 or more"):
        own_row(case_on(steep))
    assert own_row(case_on(steep, epsilon=8 * 0.06))["E3"] < 1e-2


def test_a_band_beyond_a_centre_of_curvature_is_reported():
    # The centres at the ends of the long axis have φ = -56/81.
    assert case_on(ELLIPSE).on.medial_level == pytest.approx(56 / 81, rel=1e-3)
    (warning,) = own_row(case_on(ELLIPSE, epsilon=0.5))["warnings"]
    assert "two closest points" in warning


def test_three_ranks_give_the_same_row(tmp_path, python):
    case = case_on(ELLIPSE | VARYING, q=5, condition=True)
    (tmp_path / "spec.json").write_text(json.dumps(case.as_spec()))
    runner = ["-m", "pf_firedrake.workflow.runner", "own_row", "spec.json", "record.json"]
    done = python(runner, ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    parallel, serial = json.loads((tmp_path / "record.json").read_text()), own_row(case)
    assert (parallel["ranks"], parallel["cells"]) == (3, serial["cells"])
    assert errors(parallel) == pytest.approx(errors(serial), rel=1e-7)
    for key in "condition", "condition_scaled":
        assert parallel[key] == pytest.approx(serial[key], rel=1e-3)
