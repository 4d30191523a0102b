"""What makes a run the same run, so that a checkpoint is never continued with another problem."""

import hashlib
import os
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.io.problem_sources import DataFile
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron

# A resumed run may differ in these, since they have no bearing on the part that is done.
_FREE = ("time.end", "time.outputs", "picture")
_OF_FILES = ("image", "mesh", "values", "--at")
_MOST_NAMED = 3
_short = reprlib.Repr()
_short.maxstring = 70


def identity_of(given: Mapping[str, Any]) -> dict[str, str]:
    """A text for each key of a problem, and for each key within it, as in species.a.rate.

    Files and arrays count by their contents, so they may be moved.
    """
    return dict(_entries(given, ""))


def identity_of_surface(surface: Surface) -> dict[str, Any]:
    """Keys that stand for a surface that a program made."""
    keys = {"level_set": surface.formula, "box": surface.box, "the surface's parameters": surface.parameters}
    if isinstance(surface, Polyhedron):
        return keys | {"mesh": surface.triangulation.vertices[surface.triangulation.triangles]}
    # Another processor may round the survey differently, so a few digits must do.
    measures = surface.estimated_area, *(surface.samples.mean(axis=0) / surface.size + 0.5)
    return keys | {
        "the surface's area and place": None if surface.formula else [f"{each:.4g}" for each in measures]
    }


def changes(before: Mapping[str, str], now: Mapping[str, str]) -> str | None:
    """In words, or None if there are none."""
    found = [_change(key, before.get(key), now.get(key)) for key in {**before, **now}]
    named = [each for each in found if each]
    more = [f"and {len(named) - _MOST_NAMED} more"] * (len(named) > _MOST_NAMED)
    return "; ".join(named[:_MOST_NAMED] + more) or None


def _change(key: str, before: str | None, now: str | None) -> str | None:
    if before == now:
        return None
    if before is None or now is None:
        return f"{key} was {'added' if before is None else 'removed'}"
    if before.startswith("sha256:") or now.startswith("sha256:"):
        return f"{key} has other contents"
    return f"{key} was {_short.repr(before)} and is {_short.repr(now)}"


def _entries(given: Mapping[str, Any], above: str) -> Iterator[tuple[str, str]]:
    for key, value in given.items():
        if value is None or (place := f"{above}{key}") in _FREE:
            continue
        if isinstance(value, Mapping):
            yield from _entries(value, f"{place}.")
            # The state and the columns follow this order.
            if place in ("species", "observables") and value:
                yield f"the list of {place}", ", ".join(value)
        elif key in _OF_FILES and isinstance(value, str | Path) and os.path.isfile(value):
            yield place, f"sha256:{DataFile.named(str(value), Path()).digest}"
        else:
            yield place, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 9:
        return f"sha256:{hashlib.sha256(repr(value.shape).encode() + value.tobytes()).hexdigest()}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_text, value))}]"
    if not isinstance(value, str | Real):
        return "a Python object"
    # 1e-2 in a file and 0.01 after --set are one number.
    with suppress(ValueError):
        return repr(float(value)).removesuffix(".0")
    return " ".join(str(value).split())
