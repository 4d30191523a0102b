"""The key `picture` of a problem file, and of Python's calls.

It is checked apart from the plotting code, so that a change to a plot makes the workflow repeat no solve.
"""

import difflib
import math
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.support.errors import PhaseFieldError, blamed_on

MOST_VIEWS = 4
_OTHER_NAMES = {
    **dict.fromkeys(("color", "colors", "cmap", "colormap", "colourmap", "lut", "palette"), "colours"),
    **dict.fromkeys(("camera", "eye", "direction"), "view"),
    **dict.fromkeys(("limits", "clim", "vmin", "vmax"), "range"),
    "format": "movie",
}


def checked_picture(value: Any, names: Sequence[str] = ("u",)) -> dict[str, Any]:
    """The choices as plain JSON data, which passes this check unchanged. `names` may be drawn."""
    readers: dict[str, Callable[[Any], Any]] = {
        "view": _views,
        "range": partial(_for_each, _range, names),
        "colours": partial(_for_each, _colours, names),
        "scale_bar": _scale_bar,
        "species": partial(_species, names),
        "movie": _movie,
    }
    if not isinstance(value, Mapping):
        raise _expected("keys with values, as in {view: [1, 0, 0], colours: magma}", value)
    checked = {}
    for key, entry in value.items():
        if key not in readers:
            advice = _advice(_OTHER_NAMES.get(str(key).lower(), key), list(readers), "keys")
            raise PhaseFieldError(f"unknown key {reprlib.repr(key)}; {advice}")
        with blamed_on(f"{key}: "):
            checked[key] = readers[key](entry.tolist() if isinstance(entry, np.ndarray) else entry)
    return checked


def _expected(what: str, value: Any) -> PhaseFieldError:
    return PhaseFieldError(f"expected {what}, not {reprlib.repr(value)}")


def _advice(word: Any, known: Sequence[str], kind: str) -> str:
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(word)[:40].lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return f"the {kind} are {', '.join(known)}"


def _numbers(value: Any, count: int) -> list[float] | None:
    if not (isinstance(value, list | tuple) and len(value) == count):
        return None
    if not all(isinstance(entry, Real | str) and not isinstance(entry, bool) for entry in value):
        return None
    try:
        numbers = [float(entry) for entry in value]
    except (ValueError, OverflowError):
        return None
    return numbers if all(abs(number) < 1e300 for number in numbers) else None


def _views(value: Any) -> list[list[float]]:
    is_single = not isinstance(value, list | tuple) or all(map(_is_number, value))
    views = [value] if is_single else value
    if len(views) > MOST_VIEWS:
        raise PhaseFieldError(f"there are {len(views)} directions, and the limit is {MOST_VIEWS}")
    return [_view(each) for each in views]


def _is_number(value: Any) -> bool:
    return _numbers([value], 1) is not None


def _view(value: Any) -> list[float]:
    if isinstance(value, str) and (match := re.fullmatch(r"([-+]?)([xyz])", value.strip().lower())):
        return [float(f"{match[1]}1") if axis == match[2] else 0.0 for axis in "xyz"]
    direction = _numbers(value.tolist() if isinstance(value, np.ndarray) else value, 3)
    if not (direction and any(direction)):
        raise _expected("the direction from the surface to the camera, such as [1, 0, 0.5], z or -x", value)
    return direction


def _for_each(read: Callable[[Any], Any], names: Sequence[str], value: Any) -> Any:
    """One choice for all functions, or one for each that is named."""
    if not isinstance(value, Mapping):
        return read(value)
    return {_known(name, names): read(entry) for name, entry in value.items()}


def _known(name: Any, names: Sequence[str]) -> str:
    if name not in names:
        raise PhaseFieldError(f"there is no {reprlib.repr(name)} to draw; {_advice(name, names, 'names')}")
    return str(name)


def _range(value: Any) -> list[float]:
    ends = _numbers(value, 2)
    if not (ends and ends[1] - ends[0] > 1e-12 * max(map(abs, ends))):
        raise _expected("two numbers with the lower one first, such as [0, 1]", value)
    return ends


def _colours(value: Any) -> str:
    from matplotlib import colormaps

    if not isinstance(value, str):
        raise _expected("the name of a colour map, such as viridis", value)
    if value not in colormaps:
        nearest = _advice(value, list(colormaps), "")
        advice = nearest if nearest.endswith("?") else "take one of matplotlib's, such as viridis or gray"
        raise PhaseFieldError(f"there is no colour map {reprlib.repr(value)}; {advice}")
    return value


def length_and_unit(value: Any) -> tuple[float, str]:
    text = str(value).strip() if isinstance(value, Real | str) else ""
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *([^\W\d_]{0,20})", text[:60])
    if not (match and len(text) <= 60 and 0 < float(match[1]) < math.inf):
        raise _expected("true, a positive length, or a length with the name of its unit, such as 5 µm", value)
    return float(match[1]), match[2]


def _scale_bar(value: Any) -> bool | float | str:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.lower() in ("true", "yes", "false", "no"):
        return value.lower() in ("true", "yes")
    length, unit = length_and_unit(value)
    return str(value).strip() if unit else length


def _species(names: Sequence[str], value: Any) -> list[str]:
    listed = [value] if isinstance(value, str) else value
    if not (isinstance(listed, list | tuple) and listed):
        raise _expected("the names of the species to draw, such as [a, b]", value)
    return list(dict.fromkeys(_known(name, names) for name in listed))


def _movie(value: Any) -> str:
    if not (isinstance(value, str) and value.lower() in ("mp4", "gif")):
        raise _expected("mp4 or gif", value)
    return value.lower()
