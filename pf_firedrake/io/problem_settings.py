"""Values that replace a problem file's own, from `--set` or from a sweep."""

import copy
import difflib
from collections.abc import Collection, Mapping
from typing import Any

from pf_firedrake.support.errors import PhaseFieldError

# Setting one of these takes the other out of the file.
_ALTERNATIVES = {"spacing": "tolerance", "tolerance": "spacing"}
# The keys whose entries may be set one by one, as in dirichlet.zmin.
_WITH_ENTRIES = ("source", "diffusion", "reaction", "dirichlet", "neumann", "picture")
# The keys whose entries have names, which may stand alone: R.channel for fields.R.channel.
_WITH_NAMES = ("fields", "species")
_OF_TIME = ("end", "outputs", "step")
_NOT_SETTABLE = ("parameters", "fields", "species", "time", "velocity", "observables", "picture", "format")


def place_of(name: str, mapping: Mapping[str, Any], keys: Collection[str]) -> tuple[str, ...]:
    """The keys that lead to a name in a problem file. A parameter wins over a key of the same name."""
    parameters = mapping["parameters"] if isinstance(mapping.get("parameters"), Mapping) else {}
    settable = [key for key in keys if key not in _NOT_SETTABLE]
    parameter, (key, dot, entry) = name.removeprefix("parameters."), name.partition(".")
    if parameter in parameters:
        return "parameters", parameter
    if name in settable:
        return (name,)
    for outer in _WITH_NAMES:
        if isinstance(mapping.get(outer), Mapping) and key in mapping[outer]:
            key, dot, entry = outer, ".", name
            break
    if dot and entry and key == "fields":
        return key, *entry.split(".", 1)
    if dot and entry and key == "species":
        return key, *_place_in_species(entry, mapping.get(key))
    if dot and entry and key in _WITH_ENTRIES:
        return key, entry
    if "species" in mapping:
        if name.removeprefix("time.") in _OF_TIME:
            return "time", name.removeprefix("time.")
        settable += [f"time.{each}" for each in _OF_TIME]
    names = {known.lower(): known for known in (*settable, *parameters)}
    nearest = difflib.get_close_matches(parameter[:60].lower(), names, n=1)
    advice = f"Did you mean {names[nearest[0]]!r}? " if nearest else ""
    listed = f"Its parameters are {', '.join(parameters)}" if parameters else "It has no `parameters`"
    raise PhaseFieldError(f"{name[:60]!r} is neither a parameter of the file nor a key. {advice}{listed}")


def _place_in_species(entry: str, species: Any) -> list[str]:
    name, *inner = entry.split(".", 2)
    if not (isinstance(species, Mapping) and name in species):
        raise PhaseFieldError(f"the file has no species {name[:60]!r}")
    if not inner:
        raise PhaseFieldError(f"{name} is a species; name one of its keys, such as {name}.diffusion")
    return [name, *inner]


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
