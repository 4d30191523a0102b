"""Values that replace a problem file's own, from `--set` or from a sweep."""

import copy
import difflib
from collections.abc import Collection, Mapping
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError

# Setting one of these takes the other out of the file.
_ALTERNATIVES = {"spacing": "tolerance", "tolerance": "spacing"}
# The keys whose entries may be set one by one, as in dirichlet.zmin or fields.R.channel.
_WITH_ENTRIES = ("source", "diffusion", "reaction", "dirichlet", "neumann", "fields")
_NOT_SETTABLE = ("parameters", "fields", "observables", "format")


def place_of(name: str, mapping: Mapping[str, Any], keys: Collection[str]) -> tuple[str, ...]:
    """The keys that lead to a name in a problem file. A parameter wins over a key of the same name."""
    parameters = mapping["parameters"] if isinstance(mapping.get("parameters"), Mapping) else {}
    settable = [key for key in keys if key not in _NOT_SETTABLE]
    parameter, (key, dot, entry) = name.removeprefix("parameters."), name.partition(".")
    if parameter in parameters:
        return "parameters", parameter
    if name in settable:
        return (name,)
    if isinstance(mapping.get("fields"), Mapping) and key in mapping["fields"]:
        key, dot, entry = "fields", ".", name
    if dot and entry and key in _WITH_ENTRIES:
        return key, *entry.split(".", key == "fields")
    names = {known.lower(): known for known in (*settable, *parameters)}
    nearest = difflib.get_close_matches(parameter[:60].lower(), names, n=1)
    advice = f"Did you mean {names[nearest[0]]!r}? " if nearest else ""
    listed = f"Its parameters are {', '.join(parameters)}" if parameters else "It has no `parameters`"
    raise PhaseFieldError(f"{name[:60]!r} is neither a parameter of the file nor a key. {advice}{listed}")


def names_a_file(place: tuple[str, ...]) -> bool:
    is_of_data = len(place) > 1 and place[-1] == "values"
    return place[0] != "parameters" and (place[-1] in ("image", "mesh") or is_of_data)


def with_settings(mapping: Mapping[str, Any], settings: Mapping[tuple[str, ...], Any]) -> dict[str, Any]:
    """A copy with new values in these places. None takes a key out, which leaves it its default."""
    changed = copy.deepcopy(dict(mapping))
    for (key, *inner), value in settings.items():
        if inner:
            changed[key] = _with_entry(changed.get(key), inner, value)
        elif value is None:
            changed.pop(key, None)
        else:
            changed[key] = value
            if key in _ALTERNATIVES and (_ALTERNATIVES[key],) not in settings:
                changed.pop(_ALTERNATIVES[key], None)
    return changed


def _with_entry(entries: Any, place: list[str], value: Any) -> dict[str, Any]:
    entries, (key, *inner) = entries if isinstance(entries, Mapping) else {}, place
    return {**entries, key: _with_entry(entries.get(key), inner, value) if inner else value}
