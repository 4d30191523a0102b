"""Answers what `run` asks about a Python. It uses the standard library alone, and never imports Firedrake."""

import os
import platform
import re
import site
import sys
import sysconfig
import tomllib
from importlib import metadata, util
from itertools import chain
from pathlib import Path

RECIPES = Path(__file__).parent
COMPILED_AGAINST = ("numpy", "mpi4py", "petsc4py", "slepc4py", "h5py", "fenics-ufl", "firedrake-fiat")


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def pins(file: str) -> dict[str, str]:
    lines = (RECIPES / file).read_text().splitlines()
    pairs = (line.split("==") for line in lines if line and not line.startswith("#"))
    return {canonical(name): version for name, version in pairs}


def requirement_list() -> list[str]:
    project = tomllib.loads((RECIPES.parent / "pyproject.toml").read_text())["project"]
    return [*project["dependencies"], *chain(*project["optional-dependencies"].values())]


def identity() -> None:
    print(sys.base_prefix, sys.version_info[:2], platform.machine(), platform.libc_ver())


def firedrake() -> None:
    """Succeed, saying where it is, if this Python has a Firedrake of the pinned series."""
    spec = util.find_spec("firedrake")
    # One in the cache, which a further argument names, is our own build.
    if spec is None or spec.origin is None or any(map(Path(spec.origin).is_relative_to, sys.argv[2:])):
        sys.exit(1)
    series = pins("firedrake-pins.txt")["firedrake"].rsplit(".", 1)[0]
    found = next((found.version for found in metadata.distributions(name="firedrake")), "of unknown version")
    if not found.startswith(series + "."):
        sys.exit(f"run: passing over the importable Firedrake {found}, as {series} is needed.")
    print(sys.executable, spec.origin, found)


def requirements() -> None:
    print("\n".join(requirement_list()))


def constraints() -> None:
    """What Firedrake was compiled against stays as it is. The lock sets the rest, if it suits that NumPy."""
    installed = {canonical(found.name): found.version for found in reversed([*metadata.distributions()])}
    versions = {name: installed[name] for name in COMPILED_AGAINST if name in installed}
    locked_numpy = pins("firedrake-pins.txt")["numpy"]
    if versions.get("numpy", locked_numpy) == locked_numpy:
        versions |= {name: pin for name, pin in pins("requirements.lock").items() if name not in installed}
    for name, version in versions.items():
        print(f"{name}=={version}")


def packages() -> None:
    """The Debian packages that hold this Python's headers and `venv`. One from elsewhere brings its own."""
    if sys.base_prefix == "/usr":
        print("python{0}.{1}-dev\npython{0}.{1}-venv".format(*sys.version_info))


def site_folders() -> None:
    """A .pth file that adds this Python's packages, editable ones too."""
    for folder in site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE):
        if os.path.isdir(folder):
            print(f"import site; site.addsitedir({folder!r})")


def launchers() -> None:
    """Give commands that came with Firedrake's Python a launcher that runs in this one."""
    wanted = {canonical(re.split(r"[^\w.-]", line)[0]) for line in requirement_list()}
    for entry in metadata.entry_points(group="console_scripts"):
        script = Path(sysconfig.get_path("scripts")) / entry.name
        if entry.dist and canonical(entry.dist.name) in wanted and not script.exists():
            script.write_text(
                f"#!{sys.executable}\nimport sys\nimport {entry.module}\n"
                f"sys.exit({entry.module}.{entry.attr}())\n"
            )
            script.chmod(0o755)


if __name__ == "__main__":
    questions = {
        "identity": identity,
        "firedrake": firedrake,
        "requirements": requirements,
        "constraints": constraints,
        "packages": packages,
        "site": site_folders,
        "launchers": launchers,
    }
    questions[sys.argv[1]]()
