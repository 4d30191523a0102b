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
