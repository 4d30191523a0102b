"""A hash of the code that a job runs, since Snakemake does not see a change to an imported module."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def code_fingerprint(*module_names: str) -> str:
    return _digest(import_closure(*module_names))


def solve_fingerprint(module_name: str) -> str:
    return _digest(solve_closure(module_name))


def solve_closure(module_name: str) -> dict[str, Path]:
    """A solve never draws, though it shares modules with commands that import the plots on demand."""
    return import_closure(module_name, without="pf_firedrake.reports")


def import_closure(*module_names: str, package: Path = PACKAGE, without: str = "") -> dict[str, Path]:
    """The package's modules that importing these can run, found without importing anything."""
    closure: dict[str, Path] = {}
    pending = list(module_names)
    while pending:
        name = pending.pop()
        if (
            name not in closure
            and not f"{name}.".startswith(f"{without}.")
            and (path := _source(name, package))
        ):
            closure[name] = path
            pending += [name.rpartition(".")[0], *_imports(name, path)]
    if missing := [name for name in module_names if name not in closure]:
        raise ModuleNotFoundError(f"no module named {missing[0]} in {package}")
    return closure


def _digest(closure: dict[str, Path]) -> str:
    digest = hashlib.sha256()
    for name, path in sorted(closure.items()):
        digest.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


@cache
def _source(name: str, package: Path) -> Path | None:
    top, *rest = name.split(".")
    if top != package.name:
        return None
    stem = package.joinpath(*rest)
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


@cache
def _imports(name: str, path: Path) -> list[str]:
    is_package = path.name == "__init__.py"
    tree = ast.parse(path.read_bytes(), path)
    names = []
    # A package's lazy exports are not loaded on the way to one of its modules.
    for node in tree.body if is_package else _nodes_that_run(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            anchor = [name.rsplit(".", node.level - is_package)[0]] if node.level else []
            module = ".".join(anchor + ([node.module] if node.module else []))
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    return names


def _nodes_that_run(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for_types_only = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if isinstance(node, ast.If) and for_types_only else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _nodes_that_run(child)
