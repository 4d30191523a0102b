"""A hash of the code that a job runs, since Snakemake does not see a change to an imported module."""

import hashlib
from functools import cache
from pathlib import Path

import grimp

from pf_firedrake.workflow.job_modules import JOB_MODULES

PACKAGE = Path(__file__).resolve().parents[1]


def code_fingerprint(module: str) -> str:
    return _digest(imported_by(module))


def solve_fingerprint(kind: str) -> str:
    """A solve never draws, though it shares modules with commands that import the plots on demand."""
    modules = imported_by(JOB_MODULES[kind]) | imported_by("pf_firedrake.workflow.runner")
    return _digest({name for name in modules if not name.startswith("pf_firedrake.plotting")})


def imported_by(module: str) -> set[str]:
    """The package's modules that importing this one can run, found without importing anything."""
    modules = {module, *_import_graph().find_upstream_modules(module)}
    return {name.rsplit(".", up)[0] for name in modules for up in range(name.count(".") + 1)}


@cache
def _import_graph() -> grimp.ImportGraph:
    return grimp.build_graph(PACKAGE.name, exclude_type_checking_imports=True, cache_dir=None)


def _digest(modules: set[str]) -> str:
    digest = hashlib.sha256()
    for name in sorted(modules):
        stem = PACKAGE.parent.joinpath(*name.split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        for source in filter(Path.exists, (path, path.with_suffix(".c"))):
            digest.update(name.encode() + hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()[:16]
