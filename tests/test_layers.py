"""Imports go one way: geometry, method, studies. The reports never need Firedrake."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "pf_firedrake"
FIREDRAKE = ("firedrake", "ufl", "petsc4py", "pyop2", "FIAT", "finat", "mpi4py")
FORBIDDEN = {
    "geometry": (
        *FIREDRAKE,
        *(f"pf_firedrake.{name}" for name in ("method", "studies", "reports", "inputs", "cli")),
    ),
    "method": tuple(
        f"pf_firedrake.{name}" for name in ("studies", "reports", "inputs", "cli", "geometry.formula")
    ),
    "inputs": (*FIREDRAKE, "pf_firedrake.method", "pf_firedrake.studies"),
    "reports": (*FIREDRAKE, "pf_firedrake.method"),
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_above_it(layer):
    imported = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {getattr(node, "module", None) or alias.name for alias in node.names}
    assert imported and not {name for name in imported if name.startswith(FORBIDDEN[layer])}
