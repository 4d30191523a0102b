"""Answers what `run` asks about a Python. It uses the standard library alone, and never imports Firedrake."""

import os
import platform
import re
import site
import sys
import sysconfig
import tomllib
from importlib import metadata, util
from pathlib import Path

RECIPES = Path(__file__).parent


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def pins(file: str) -> dict[str, str]:
    lines = (RECIPES / file).read_text().splitlines()
    pairs = (line.split("==") for line in lines if line and not line.startswith("#"))
    return {canonical(name): version for name, version in pairs}


def requirement_list() -> list[str]:
    project = tomllib.loads((RECIPES.parent / "pyproject.toml").read_text())["project"]
    return [*project["dependencies"], *project["optional-dependencies"]["dev"]]


def identity() -> None:
    print(sys.base_prefix, sys.version_info[:2], platform.machine(), platform.libc_ver())


def firedrake() -> None:
    """Succeed, saying where it is, if this Python has a Firedrake of the pinned series."""
    spec = util.find_spec("firedrake")
    if spec is None or spec.origin is None:
        sys.exit(1)
    series = pins("firedrake-pins.txt")["firedrake"].rsplit(".", 1)[0]
    found = next((found.version for found in metadata.distributions(name="firedrake")), "of unknown version")
    if not found.startswith(series + "."):
        sys.exit(f"run: passing over the importable Firedrake {found}, as {series} is needed.")
    print(sys.executable, spec.origin, found)


def requirements() -> None:
    print("\n".join(requirement_list()))


def constraints() -> None:
    """The lock, less what this Python has already: Firedrake was compiled against those versions."""
    installed = {canonical(found.name) for found in metadata.distributions()}
    for name, version in pins("requirements.lock").items():
        if name not in installed:
            print(f"{name}=={version}")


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
        "site": site_folders,
        "launchers": launchers,
    }
    questions[sys.argv[1]]()
