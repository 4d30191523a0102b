"""One script holds many cases, as starting ranks costs more than solving them."""

import json

import numpy as np
import pytest

import pf_firedrake as pf

SCRIPT = """
    import firedrake as fd
    import numpy as np
    import pf_firedrake as pf
    from pf_firedrake.surfaces.zero_level import facet_measures
    from pf_firedrake.paper.band import PaperBand
    from pf_firedrake.paper.case import PaperCase
    from pf_firedrake.paper import table_row as rows

    # The paper prints none of these small rows, but their recovered sums must agree too.
    rows.is_printed = lambda case: True

    comm, result = fd.COMM_WORLD, {{}}
    cases = {{
        "circle": PaperCase("circle", 1, 6, 0.0375, 0.2, "submesh", "jacobi"),
        "quadratic": PaperCase("circle", 2, 6, 0.0375, 0.2, "direct", "cholesky"),
        "sphere": PaperCase("sphere", 1, 6, 0.1, 0.5, "direct", "multigrid"),
    }}
    for name, case in cases.items():
        row = rows.table_row(case)
        keys = "E1 E2 E3 E4 E3_converged E4_converged".split()
        errors = [variant[key] for variant in row["variants"].values() for key in keys]
        errors += [row["variants"]["as_computed"][f"E{{i}}_recovered"] for i in (3, 4)]
        result[name] = [row["cells"], row["dofs"], *errors]
    result["shares"] = comm.allgather(PaperBand(cases["sphere"]).mesh.cell_set.size)

    def facts(solution, points):
        summary, (vertices, facets) = solution.summary(), solution.band.discretisation.trace.mesh
        keys = "cells dofs area u_min u_max l2_error h1_error".split()
        drawn = len(vertices), facet_measures(vertices, facets).sum()
        return [*map(summary.get, keys), *solution.at(points), *drawn]

    sphere = pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)
    solution = pf.solve(pf.Band(sphere, 0.25), exact="x + sin(y + 2z)", diffusion="2 + x")
    result["user's sphere"] = facts(solution, np.eye(3))
    solution.save({saved!r})

    result["high degree"] = facts(pf.solve(pf.Band(sphere, 0.5, 4), exact="sin(3 z)", reaction=0), np.eye(3))

    circles = pf.Surface("min((x - 1.5)^2 + y^2 - 1, (x + 1.5)^2 + y^2 - 0.49)", [[-3, 3], [-2, 2]])
    solution = pf.solve(pf.Band(circles, 0.1), exact="x + y^2", reaction=0)
    result["two components"] = facts(solution, [[2.5, 0], [-0.8, 0]])

    # The surface lies in a corner of the mesh, so most ranks have no cell of the band.
    circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
    background = fd.RectangleMesh(200, 30, 20, 3)
    background.coordinates.dat.data[:] -= [1.49, 1.48]
    band = pf.Band(circle, background=background)
    result["background"] = facts(pf.solve(band, exact="x + y^2"), np.eye(2))
    result["idle ranks"] = comm.allgather(band.mesh.cell_set.size).count(0)
"""
CASES = ["circle", "quadratic", "sphere", "user's sphere", "high degree", "two components", "background"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@pytest.fixture(scope="module")
def serial(on_ranks, saved):
    return on_ranks(1, SCRIPT.format(saved=str(saved / "1.npz")))


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_results_agree_to_six_digits_and_a_saved_one_loads_on_one_rank(on_ranks, serial, saved, ranks):
    result = on_ranks(ranks, SCRIPT.format(saved=str(saved / f"{ranks}.npz")))
    for name in CASES:
        assert result[name] == pytest.approx(serial[name], rel=1e-6, abs=0), name
    assert np.ptp(result["shares"]) <= 2 * 24
    assert result["idle ranks"] > 0
    loaded = pf.load(saved / f"{ranks}.npz")
    assert loaded.at(np.eye(3)) == pytest.approx(result["user's sphere"][7:10], rel=1e-11)
    assert loaded.l2_error == result["user's sphere"][5]


def test_a_solution_from_one_rank_loads_on_three(on_ranks, serial, saved):
    script = f"""
        import pf_firedrake as pf
        solution = pf.load({str(saved / "1.npz")!r})
        result = [solution.area, *solution.at([[1, 0, 0], [0, 1, 0], [0, 0, 1]])]
    """
    expected = serial["user's sphere"]
    assert on_ranks(3, script) == pytest.approx([expected[2], *expected[7:10]], rel=1e-11)


def test_a_lean_mesh_may_leave_a_rank_with_no_cells(on_ranks):
    script = """
        import firedrake as fd
        import numpy as np
        from pf_firedrake.meshing.lattice import Lattice
        from pf_firedrake.internals.lean_mesh import lean_mesh
        from pf_firedrake.internals.meshes import full_mesh

        comm, result = fd.COMM_WORLD, []
        cubes = np.array([[comm.rank // 2, 0, 0]])[: 1 - comm.rank % 2]
        for build in lean_mesh, full_mesh:
            mesh = build(Lattice(np.zeros(3), 1).cells(cubes), comm)
            space = fd.FunctionSpace(mesh, "Lagrange", 1)
            mass = fd.assemble(fd.TrialFunction(space) * fd.TestFunction(space) * fd.dx).petscmat
            moment = fd.assemble(fd.SpatialCoordinate(mesh)[0] * fd.dx)
            result.append([space.dim(), mass.getRowSum().sum(), moment])
    """
    assert np.array(on_ranks(3, script)) == pytest.approx(np.array([[12, 2, 2]] * 2))


@pytest.mark.parametrize("failing", ["rank == 1", "True"])
def test_an_error_on_any_rank_ends_the_job_with_one_message(python, tmp_path, failing):
    (tmp_path / "job.py").write_text(
        "import sys\n"
        "from mpi4py.MPI import COMM_WORLD as comm\n"
        "from pf_firedrake.support.errors import PhaseFieldError\n"
        "from pf_firedrake.support.failure import exit_status\n"
        "def work(rank=comm.rank):\n"
        f"    if {failing}:\n"
        "        raise PhaseFieldError('the disk is full')\n"
        "    comm.allreduce(1)\n"
        "sys.exit(exit_status(work, comm))\n"
    )
    done = python(["job.py"], 3, tmp_path)
    assert done.returncode != 0 and done.stderr.count("error: the disk is full") == 1
    assert "Traceback" not in done.stderr


def test_a_failed_job_leaves_no_record(python, tmp_path):
    spec = {"surface": "circle", "degree": 1, "q": 6, "h": 0.15, "epsilon": 0.2}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    done = python(
        ["-m", "pf_firedrake.workflow.runner", "table_row", "spec.json", "record.json"], 2, tmp_path
    )
    assert done.returncode != 0 and done.stderr.count("the band has holes") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["spec.json"]


def test_a_factorisation_steps_in_on_two_ranks_where_multigrid_stalls(on_ranks):
    script = """
        import pf_firedrake as pf
        band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), 0.45, 5)
        solution = pf.solve(band, exact="x", diffusion=[[1, 0, 0], [0, 1e-6, 0], [0, 0, 1e-6]], reaction=1e-3)
        result = [solution.solver, solution.l2_error]
    """
    solver, error = on_ranks(2, script)
    assert solver == "cholesky" and error < 1e-2
