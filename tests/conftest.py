import json
import os
import subprocess
import sys
import textwrap

import pytest

# Firedrake hands the command line to PETSc, which would complain of pytest's options.
del sys.argv[1:]
# Starting MPI adds variables to the C environment, with which a nested mpiexec fails. These are from before.
CLEAN_ENVIRONMENT = dict(os.environ)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture go to one worker: those of a file, and all of tests/published."""
    for item in items:
        group = "published" if item.path.parent.name == "published" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


def launch(arguments, ranks=1, cwd=None):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=CLEAN_ENVIRONMENT, capture_output=True, text=True, timeout=1200
    )


@pytest.fixture(scope="session")
def python():
    """Runs Python with some arguments, on some ranks."""
    return launch


@pytest.fixture(scope="session")
def on_ranks(tmp_path_factory):
    """Runs a script on some ranks, and returns what it leaves in `result` on rank 0."""

    def run(ranks, script):
        folder = tmp_path_factory.mktemp("ranks")
        ending = (
            "\nimport json, mpi4py.MPI\n"
            "if mpi4py.MPI.COMM_WORLD.rank == 0:\n"
            "    json.dump(result, open('result.json', 'w'), default=lambda number: number.item())\n"
        )
        (folder / "script.py").write_text(textwrap.dedent(script) + ending)
        done = launch(["script.py"], ranks, folder)
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "result.json").read_text())

    return run


@pytest.fixture(scope="session")
def sphere():
    from pf_firedrake import Surface

    return Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3)


@pytest.fixture(scope="session")
def ellipse():
    from pf_firedrake import Surface

    return Surface("x^2/2.25 + y^2 - 1", [[-2.5, 2.5], [-2, 2]])


@pytest.fixture(scope="session")
def torus():
    from pf_firedrake import Surface

    return Surface("(sqrt(x^2 + y^2) - 1)^2 + z^2 - 0.36", [[-2, 2], [-2, 2], [-1, 1]])
