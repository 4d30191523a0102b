"""Writes api.md from the docstrings, so that the reference can be read without building the manual.

./run python docs/reference.py
"""

import inspect
import re
from pathlib import Path
from typing import Any

import pf_firedrake as pf

# Each public name, and its public methods and properties.
PUBLIC = {
    "Surface": ("from_image", "from_mesh", "project", "at"),
    "Band": (
        "grad",
        "extend",
        "at",
        "carry",
        "ds",
        "dirichlet",
        "transport",
        "stabilisation",
        "solver_parameters",
    ),
    "solve": (),
    "Solution": ("area", "at", "write", "plot", "save", "summary"),
    "eigen": (),
    "Spectrum": ("at", "write", "summary"),
    "evolve": (),
    "Evolution": ("at", "summary"),
    "write_surface": (),
    "write_fit": (),
    "TimeSeries": ("write",),
    "load": (),
    "PhaseFieldError": (),
}
# Users get these from the library, and never make one.
NOT_CALLED = ("Solution", "Spectrum", "Evolution", "PhaseFieldError")
_HEADINGS = {"Args": "Argument | Meaning", "Attributes": "Attribute | Meaning", "Raises": "Raises | When"}
_INTRODUCTION = """# Python reference

<!-- docs/reference.py writes this page from the docstrings. Change those, and run it again. -->

These names of `pf_firedrake` are the whole public interface. [The guide](python.md) shows them at work, and
says what a *function of position* may be.
"""


def page() -> str:
    entries = [_INTRODUCTION]
    for name, members in PUBLIC.items():
        public = getattr(pf, name)
        entries.append(_entry("##", name, public))
        entries += [_entry("###", f"{name}.{member}", getattr(public, member)) for member in members]
    return "\n".join(entries)


def _entry(level: str, name: str, public: Any) -> str:
    call = [f"`{name}({_arguments(public)})`"] if callable(public) and name not in NOT_CALLED else []
    text = re.sub(r":math:`([^`]*)`", r"$\1$", inspect.cleandoc(public.__doc__))
    text = re.sub(r":\w+:(?=`)", "", text).replace("``", "`")
    return "\n\n".join([f"{level} {name}", *call, *map(_paragraph, text.split("\n\n"))]) + "\n"


def _arguments(public: Any) -> str:
    words: list[str] = []
    for each in inspect.signature(public).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        default = "COMM_WORLD" if each.name == "comm" else repr(each.default)
        star = "*" * (each.kind is each.VAR_POSITIONAL) + "**" * (each.kind is each.VAR_KEYWORD)
        words.append(star + each.name + f"={default}" * (each.default is not each.empty))
    return ", ".join(word for word in words if word != "self")


def _paragraph(text: str) -> str:
    """A section such as `Args:` becomes a table."""
    heading, _, body = text.partition(":\n")
    if heading not in _HEADINGS:
        return text
    items = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", body, re.MULTILINE)
    rows = (f"| `{name}` | {' '.join(meaning.split())} |" for name, meaning in items)
    return "\n".join([f"| {_HEADINGS[heading]} |", "|---|---|", *rows])


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
