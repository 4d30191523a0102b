import subprocess
import sys

import pytest

from pf_firedrake.workflow.fingerprint import import_closure, solve_closure

SOURCES = {
    "__init__": "def __getattr__(name):\n    import shop.lazy",
    "job": "import numpy\nfrom shop.parts import wheel\nif TYPE_CHECKING:\n    import shop.types",
    "parts/__init__": "from . import eager",
    "parts/wheel": "from ..axle import size\ndef turn():\n    import shop.late",
    "axle": "import shop.job",
    **dict.fromkeys(["parts/eager", "parts/unused", "late", "lazy", "types"], ""),
}


def test_the_closure_is_what_an_import_can_run(tmp_path):
    (tmp_path / "shop" / "parts").mkdir(parents=True)
    for name, source in SOURCES.items():
        (tmp_path / "shop" / f"{name}.py").write_text(source)
    closure = import_closure("shop.job", package=tmp_path / "shop")
    names = ["job", "parts", "parts.eager", "parts.wheel", "axle", "late"]
    assert set(closure) == {"shop", *(f"shop.{name}" for name in names)}


def test_a_mistyped_module_is_not_given_a_constant_fingerprint():
    with pytest.raises(ModuleNotFoundError):
        import_closure("pf_firedrake.no_such_module")


def test_the_solves_depend_on_all_that_they_import_and_on_no_plot(checkout):
    kinds = "table_row", "example3", "surface_fem", "theorem", "corrected_circle", "problem_level"
    jobs = [f"pf_firedrake.studies.jobs.{kind}" for kind in kinds]
    script = f"import sys, {', '.join(jobs)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=checkout, text=True).split()
    closure = {name for job in jobs for name in solve_closure(job)}
    assert {name for name in loaded if name.startswith("pf_firedrake")} <= closure
    assert not [
        name for name in closure if name.startswith(("pf_firedrake.reports", "pf_firedrake.workflow"))
    ]
