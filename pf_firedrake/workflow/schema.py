"""Checks a config against its schema, in messages that name the key."""

import difflib
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from pf_firedrake.support.errors import PhaseFieldError

TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "object": "a mapping of keys to values",
    "string": "text",
}
REQUIREMENTS = {
    "minimum": "must be at least {}",
    "maximum": "must be at most {}",
    "exclusiveMinimum": "must be greater than {}",
    "minItems": "must not be empty",
    "minLength": "must not be empty",
    "uniqueItems": "must not repeat a value",
}
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def normalised(value: Any, schema: Mapping[str, Any], where: str = "") -> Any:
    """Give values the types that the schema wants, as --config leaves nested ones as text.

    Unknown keys are refused here, so that each layer of a config answers for its own.
    """
    types = _types(schema)
    if isinstance(value, Mapping) and "object" in types:
        return {
            str(key): normalised(item, _schema_of(str(key), schema, where), f"{where}{key}.")
            for key, item in value.items()
            # An empty entry changes nothing. This is how --config gives one.
            if item != "" or not where
        }
    # A module's config is written in Python, and may hold paths and tuples.
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range) and "array" in types:
        return [normalised(item, schema["items"], where) for item in value]
    if "null" in types and value in ("null", "None", "~"):
        return None
    if "boolean" in types and isinstance(value, str):
        return _TRUTHS.get(value.lower(), value)
    if isinstance(value, str) and value.lower() in schema.get("enum", ()):
        return value.lower()
    if {"integer", "number"} & set(types) and type(value) in (str, int, float):
        return _number(value, "integer" in types)
    return value


def check(config: Mapping[str, Any], schema: Mapping[str, Any]) -> None:
    for error in Draft202012Validator(schema).iter_errors(config):
        raise PhaseFieldError(f"{error.json_path.removeprefix('$.')} {_complaint(error)}")


def _types(schema: Mapping[str, Any]) -> list[str]:
    types = schema.get("type", [])
    return [types] if isinstance(types, str) else types


def _schema_of(key: str, parent: Mapping[str, Any], where: str) -> Mapping[str, Any]:
    known = parent.get("properties", {})
    schema = known.get(key, parent["additionalProperties"])
    if not schema:
        raise PhaseFieldError(
            f"unknown key '{where}{key}'.{_nearest(key, known)} The keys here are {', '.join(known)}."
        )
    return schema


def _number(value: str | float, whole: bool) -> Any:
    """The number, or else text, which the schema then refuses."""
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return str(value)
    if not math.isfinite(number):
        return str(value)
    return int(number) if whole and number.is_integer() else number


def _nearest(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def _complaint(error: ValidationError) -> str:
    wanted: Any = error.validator_value
    found: Any = error.instance
    shown = "empty" if found is None else f"{found!r:.60}"
    if error.validator == "required":
        return f"lacks the key '{next(key for key in wanted if key not in found)}'."
    if error.validator == "enum":
        return f"must be one of {', '.join(wanted)}, but is {shown}.{_nearest(str(found), wanted)}"
    if error.validator == "type":
        return f"must be {TYPE_NAMES[_types({'type': wanted})[0]]}, but is {shown}."
    return f"{REQUIREMENTS[str(error.validator)].format(wanted)}, but is {shown}."
