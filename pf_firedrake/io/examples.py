"""The commented problem files that ship with the package."""

import difflib
from pathlib import Path

from pf_firedrake.support.errors import PhaseFieldError

_FOLDER = Path(__file__).parent.parent / "examples"


def example_names() -> list[str]:
    """The names of all examples, sorted."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def example_path(name: str) -> Path:
    """The file of an example. For an unknown name, the error suggests the nearest."""
    names = example_names()
    if name not in names:
        nearest = difflib.get_close_matches(name.lower(), names, n=1)
        advice = f"did you mean {nearest[0]!r}? The" if nearest else "the"
        raise PhaseFieldError(f"there is no example {name!r}; {advice} examples are {', '.join(names)}")
    return _FOLDER / f"{name}.yaml"


def example_text(name: str) -> str:
    """The text of an example's problem file."""
    return example_path(name).read_text(encoding="utf-8")
