import pytest

from pf_firedrake.workflow.fingerprint import import_closure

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


@pytest.mark.parametrize(
    "kind", ["table_row", "example3", "surface_fem", "theorem", "corrected_circle", "problem_level"]
)
def test_a_solve_depends_on_the_method_and_on_no_plot(kind):
    layers = {
        name.split(".")[1] for name in import_closure(f"pf_firedrake.studies.jobs.{kind}") if "." in name
    }
    assert "method" in layers
    assert not layers & {"reports", "workflow"}
