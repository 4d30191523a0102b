"""Finite elements on a mesh's own triangles: results, estimates, and what a user does with them."""

import json

import firedrake as fd
import meshio
import numpy as np
import pandas as pd
import pytest
import trimesh

import pf_firedrake as pf
from benchmarks.known_meshes import HELD_OUT_SEEDS, L_SHAPE, rectangle, squares, tube
from benchmarks.triangles import outcome

BALL = trimesh.creation.icosphere(2)
SQUARE = rectangle(np.random.default_rng(0), 1, 1, 6)


@pytest.fixture(scope="module")
def ball():
    return pf.Surface.from_mesh((BALL.vertices, BALL.faces))


@pytest.fixture(scope="module")
def square():
    return pf.Surface.from_mesh(SQUARE)


def rms_error(solution):
    return solution.l2_error / solution.area**0.5


def test_a_sound_mesh_is_solved_on_as_it_is_and_never_fitted(ball):
    solution = pf.solve(ball, exact="x y + sin(3 z)", reaction=0, tolerance=1e-5)
    assert solution.estimated_error / 5 < rms_error(solution) < solution.estimated_error < 1e-5
    summary = solution.summary()
    assert summary["area"] == pytest.approx(BALL.area, rel=1e-12)
    assert (summary["scheme"], summary["epsilon"], summary["cutoff"]) == ("sharp", 0, None)
    assert summary["fit"]["smoothing"] == summary["fit"]["largest_distance"] == 0
    assert "fitted" not in vars(ball)


@pytest.mark.parametrize("degree", [1, 2, 3, 6])
def test_the_error_falls_at_the_order_of_the_elements(square, degree):
    data = {
        "exact": "sin(9 x + 4 y)",
        "diffusion": [["2 + x", 1, 0], [1, 2, 0], [0, 0, 1]],
        "reaction": "1 + y",
    }
    # With the source given, the flux through the rim is a load of its own.
    data["source"] = "(1 + y + 81 (2 + x) + 104) sin(9 x + 4 y) - 9 cos(9 x + 4 y)"
    data |= {"dirichlet": {"xmin": "exact"}, "neumann": "exact", "degree": degree, "scheme": "sharp"}
    coarse, fine = (pf.solve(square, **data, spacing=each) for each in (0.12, 0.06))
    assert fine.band.spacing <= 0.06 and fine.estimated_error is None
    order = 2 * np.log(coarse.l2_error / fine.l2_error) / np.log(fine.band.cells / coarse.band.cells)
    assert order == pytest.approx(degree + 1, abs=0.5)


@pytest.mark.parametrize("condition", list(L_SHAPE))
def test_a_re_entrant_corner_gets_small_triangles(condition):
    true, surface = np.array(L_SHAPE[condition]), pf.Surface.from_mesh(squares([(-1, 0), (0, 0), (0, -1)], 2))
    spectrum = pf.eigen(surface, len(true), tolerance=1e-6, **{condition: 0})
    assert (np.abs(spectrum.values - true) <= spectrum.estimated_errors + 1e-10).all()
    assert (spectrum.estimated_errors <= 1e-6 * np.maximum(true, 1)).all()
    assert spectrum.band.finest_spacing < 0.02 * spectrum.band.spacing and spectrum.band.dofs < 20_000


# In 91, a mode has half a wave on each needle of a tube.
@pytest.mark.parametrize("seed", [12, 13, 2, 15, 52, 29, 6, 91, 8, 9, 22, 47])
def test_the_estimate_covers_the_error_in_one_problem_of_each_kind(seed):
    result = outcome(seed)
    assert result.least_cover >= 1 and result.of_tolerance <= 1


@pytest.mark.full
def test_the_estimate_covers_the_error_in_all_held_out_problems():
    results = [outcome(seed) for seed in HELD_OUT_SEEDS]
    assert [each for each in results if each.least_cover < 1 or each.of_tolerance > 1] == []
    assert np.median([each.cover for each in results]) < 5


@pytest.mark.parametrize("sides", [100, pytest.param(3000, marks=pytest.mark.full)])
def test_needles_on_which_one_degree_more_gains_nothing(sides):
    """On a short ring that is held at both ends, u is even about the middle of each needle."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    ring = pf.Surface.from_mesh(tube(np.column_stack([np.cos(angles), np.sin(angles)]), 0.5, 2))
    exact = "1 - cosh(4 z - 1)/cosh(1)"
    solution = pf.solve(ring, 16, reaction=16, exact=exact, dirichlet=0, degree=2, tolerance=3e-3)
    assert 1e-4 < rms_error(solution) < solution.estimated_error


def test_a_source_far_narrower_than_the_triangles_is_found(square):
    source = "exp(-((x - 0.31)^2 + (y - 0.57)^2)/1e-4^2)/(1e-8 pi)"
    solution = pf.solve(square, source)
    # With no flux and a unit reaction, the integrals of u and of the source are equal.
    assert fd.assemble(solution.u * solution.band.dS) == pytest.approx(1, rel=1e-3)
    assert "does not resolve the source" in pf.solve(square, source, scheme="sharp", spacing=0.2).warning


def test_the_band_of_no_width_serves_a_program_for_bands(square):
    same = pf.solve(square, reaction=0, dirichlet={"ymin": "x"}, neumann={"xmin": -1, "xmax": 1, "ymax": 2})
    band, points = same.band, [[0.3, 0.4, 0.01], [1, 1, 0]]
    assert isinstance(band, pf.Band) and (band.scheme, band.epsilon) == ("sharp", 0)
    assert (band.cells, band.dofs) == (band.mesh.num_cells(), band.space.dim())
    u, v = fd.Function(band.space), fd.TestFunction(band.space)
    form = fd.inner(band.grad(u), band.grad(v)) * band.dS + band.stabilisation(u, v, diffusion=1)
    form += (
        band.transport([2, -1, 5], u, v) + v * band.ds("xmin") - v * band.ds("xmax") - 2 * v * band.ds("ymax")
    )
    fd.solve(form == 0, u, band.dirichlet("x", "ymin"), solver_parameters=band.solver_parameters)
    assert np.allclose([band.at(u, points), same.at(points)], [1.1, 3])
    assert fd.assemble(band.extend("x") * band.ds()) == pytest.approx(2)
    assert np.allclose(np.abs(band.at(band.normal, points)), [0, 0, 1])
    finer = pf.solve(square, 1, scheme="sharp", spacing=0.1).band
    assert finer.at(finer.carry(u, band), points) == pytest.approx([1.1, 3])
    assert pf.solve(finer, exact="x y").l2_error < 1e-12
    with pytest.raises(pf.PhaseFieldError, match="no part of the rim"):
        band.ds("zmin")


def test_a_solution_and_values_at_vertices_serve_as_data(square):
    first = pf.solve(square, "(1 + pi^2) cos(pi x)", tolerance=1e-6)
    second = pf.solve(square, first.u, tolerance=1e-6)
    assert second.at([[0, 0.5, 0]]) == pytest.approx([1 / (1 + np.pi**2)], abs=1e-5)
    third = pf.solve(square, "2 T", fields={"T": {"values": SQUARE[0][:, 0]}}, dirichlet="2 x")
    assert third.at([[0.3, 0.6, 0]]) == pytest.approx([0.6])


def test_modes_are_orthonormal_and_normals_point_outward(ball):
    spectrum = pf.eigen(ball, 4, reaction=2)
    band = spectrum.band
    assert np.allclose(
        [[fd.assemble(a * b * band.dS) for a in spectrum.modes] for b in spectrum.modes], np.eye(4)
    )
    assert spectrum.values == pytest.approx([2, 4.04, 4.04, 4.04], abs=0.01)
    assert fd.assemble(fd.dot(band.normal, band.extend(["x", "y", "z"])) * band.dS) == pytest.approx(
        3 * BALL.volume
    )


def test_the_result_is_the_same_in_map_coordinates_and_in_any_unit():
    def values(unit, offset):
        return pf.eigen(pf.Surface.from_mesh((unit * BALL.vertices + offset, BALL.faces)), 5).values * unit**2

    assert np.allclose([values(50, [4e5, 5e6, 100]), values(1e-12, 0)], values(1, 0), rtol=1e-6)


def test_a_saved_solution_loads_and_a_damaged_one_is_refused(ball, square, tmp_path):
    solution, path = pf.solve(ball, "3 z + x y"), tmp_path / "u.npz"
    solution.save(path)
    again = pf.load(path, ball)
    assert np.array_equal(again.at(BALL.triangles_center), solution.at(BALL.triangles_center))
    assert (
        again.estimated_error == solution.estimated_error
        and again.summary().keys() == solution.summary().keys()
    )
    with pytest.raises(pf.PhaseFieldError, match="another surface"):
        pf.load(path, square)
    arrays = dict(np.load(path))
    for name in "cells", "cell_nodes", "values":
        np.savez(path, **arrays | {name: arrays[name][1:]})
        with pytest.raises(pf.PhaseFieldError, match="damaged"):
            pf.load(path)


def test_three_ranks_give_what_one_gives(on_ranks, tmp_path):
    dome = BALL.faces[BALL.triangles_center[:, 2] > -0.3]
    np.savez(tmp_path / "dome.npz", BALL.vertices, dome)
    script = f"""
        import firedrake as fd, numpy as np, pf_firedrake as pf
        surface = pf.Surface.from_mesh(tuple(np.load({str(tmp_path / "dome.npz")!r}).values()))
        solution, points = pf.solve(surface, "(x > 0.1) + y", dirichlet="x"), [[0, 0, 1], [0.6, 0, 0.8]]
        solution.save("u.npz")
        solution.write("u.vtu")
        spectrum, band = pf.eigen(surface, 3), solution.band
        result = [*solution.at(points), *pf.load("u.npz").at(points), solution.estimated_error]
        result += [*spectrum.values, *spectrum.estimated_errors, solution.summary()["u_max"]]
        result += [fd.assemble(solution.u**2 * band.ds()), fd.assemble(band.normal[2] * band.dS)]
        result += [pf.solve(surface, exact="sin(3 x z)", reaction=0).l2_error]
    """
    assert on_ranks(3, script) == pytest.approx(on_ranks(1, script), rel=1e-3, abs=1e-9)


def test_the_commands_say_which_scheme_ran_and_why(python, tmp_path):
    meshio.Mesh(SQUARE[0], [("triangle", SQUARE[1])]).write(tmp_path / "square.vtu")
    text = "mesh: square.vtu\nsource: 2\nreaction: 0\ndirichlet: {xmin: 0}\n"
    (tmp_path / "a.yaml").write_text(text + "observables: {total: integral(u), right: integral((x > 0.3))}\n")

    def command(*arguments):
        done = python(["-m", "pf_firedrake", *arguments], 1, tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    printed = command("solve", "a.yaml", "--at", "square.vtu", "--save")
    assert "own triangles, because the mesh is an open sheet" in printed and "smooth fit" not in printed
    summary, values = (
        json.loads((tmp_path / "a/summary.json").read_text()),
        pd.read_csv(tmp_path / "a/values.csv"),
    )
    assert summary["scheme"] == summary["problem"]["scheme"] == "sharp"
    assert summary["observables"] == pytest.approx({"total": 2 / 3, "right": 0.7})
    assert np.allclose(values.u, values.x * (2 - values.x))
    drawn = meshio.read(tmp_path / "a/surface.vtu")
    assert np.allclose(drawn.point_data["u"], drawn.points[:, 0] * (2 - drawn.points[:, 0]), atol=1e-6)

    command("converge", "a.yaml", "--set", "scheme=sharp", "--set", "source=cos(4 x + y)", "--levels", "3")
    assert pd.read_csv(tmp_path / "a-convergence/convergence.csv").l2_order[2] == pytest.approx(3, abs=0.2)
