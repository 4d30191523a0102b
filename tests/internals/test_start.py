import json

import pytest

from pf_firedrake.support.machine import processor_kind

COMPILE = """
from pyop2 import compilation, mpi
compilation.load("int f() { return 1; }", "c", comm=mpi.COMM_WORLD)
"""


@pytest.mark.parametrize(
    "imports",
    [
        "import pf_firedrake as pf; pf.Band; import firedrake",
        "import pf_firedrake; import firedrake",
        "import firedrake; import pf_firedrake",
    ],
)
def test_kernels_go_to_the_processors_folder_in_any_order_of_imports(imports, python, tmp_path):
    # As a parent process on another node would leave it.
    variable = f"import os; os.environ['PYOP2_CACHE_DIR'] = {str(tmp_path / 'processor-other')!r}"
    done = python(["-c", f"{variable}; {imports}{COMPILE}"])
    assert done.returncode == 0, done.stderr
    folders = [kernel.relative_to(tmp_path).parts[0] for kernel in tmp_path.rglob("*.so")]
    assert folders == [f"processor-{processor_kind()}"]


RUN_COMMAND = """
import sys
from pf_firedrake.cli.main import main
assert main() == 0
print(sorted({"firedrake", "pyop2", "ufl", "FIAT", "sympy", "loopy"} & set(sys.modules)))
"""
CIRCLE = "level_set: x^2 + y^2 = 1\nbox: [[-2, 2], [-2, 2]]\n"


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("solve", "source: x"),
        ("eigen", ""),
        ("evolve", "species: {u: {diffusion: 1, initial: x}}\ntime: {end: 0.1, outputs: 1}"),
    ],
)
def test_a_command_imports_no_form_compiler_after_its_first_run(command, keys, python, tmp_path):
    (tmp_path / "p.yaml").write_text(CIRCLE + keys)
    for folder in "first", "second":
        done = python(["-c", RUN_COMMAND, command, "p.yaml", "--out", folder, "--no-plot"], cwd=tmp_path)
        assert done.returncode == 0 and not done.stderr, done.stderr
    assert done.stdout.splitlines()[-1] == "[]"


def test_an_empty_or_damaged_cache_gives_the_same_solution(python, tmp_path):
    (tmp_path / "p.yaml").write_text(CIRCLE + "source: x")
    script = f"import os; os.environ['PYOP2_CACHE_DIR'] = {str(tmp_path / 'cache')!r}{RUN_COMMAND}"

    def solved():
        done = python(["-c", script, "solve", "p.yaml", "--no-plot"], ranks=2, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "p" / "summary.json").read_text())["u_max"]

    first, kept = solved(), list((tmp_path / "cache").glob("*/pf-firedrake/*"))
    assert {path.suffix for path in kept} == {".so", ".json"}
    for path in kept:
        path.write_bytes(b"")
    assert first == pytest.approx(0.5, abs=1e-3) and solved() == first


@pytest.mark.parametrize("rank_without", [0, 1])
def test_one_rank_alone_may_lack_the_cache(rank_without, python, tmp_path):
    """As on a node that is new to the job."""
    (tmp_path / "p.yaml").write_text(CIRCLE + "source: x")
    script = f"""
import faulthandler, os
faulthandler.dump_traceback_later(120, exit=True)
from pf_firedrake.support.startup import launcher_rank
if launcher_rank() == {rank_without}:
    os.environ["PYOP2_CACHE_DIR"] = {str(tmp_path / "cache")!r}
{RUN_COMMAND}"""
    for ranks in 1, 2:
        done = python(["-c", script, "solve", "p.yaml", "--no-plot"], ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0 and "pyop2" not in done.stdout, done.stderr
    assert list((tmp_path / "cache").rglob("*.so"))
    assert json.loads((tmp_path / "p" / "summary.json").read_text())["u_max"] == pytest.approx(0.5, abs=1e-3)
