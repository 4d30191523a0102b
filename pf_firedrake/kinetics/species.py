"""The species of a system as the user gave them, with their names and keys checked."""

import difflib
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pf_firedrake.expressions.formula.tokens import fault_in_name
from pf_firedrake.kinetics.reader import WORDS
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

MAX_SPECIES = 100
PLACES = ("surface", "pool", "bulk")
_KEYS = {
    "surface": ("in", "diffusion", "rate", "initial", "exact", "dirichlet", "neumann"),
    "pool": ("in", "rate", "influx", "initial", "exact"),
    "bulk": ("in", "diffusion", "rate", "influx", "initial", "exact"),
}
# What other programs call the same things.
_OTHER_NAMES = {
    **dict.fromkeys(("d", "diffusivity"), "diffusion"),
    **dict.fromkeys(("source", "kinetics", "reactions", "f", "rhs"), "rate"),
    **dict.fromkeys(("init", "start", "ic", "u0"), "initial"),
    **dict.fromkeys(("place", "where", "on", "compartment", "location"), "in"),
    "flux": "influx",
}
_OTHER_PLACES = {
    "membrane": "surface",
    "curve": "surface",
    "cytosol": "bulk",
    "volume": "bulk",
    "inside": "bulk",
}


@dataclass(frozen=True)
class Species:
    """Each formula is text, a number or data. A diffusion may be a matrix of those."""

    name: str
    place: Literal["surface", "pool", "bulk"] = "surface"
    diffusion: Any = 0
    rate: Any = 0
    influx: Any = 0
    initial: Any = None
    exact: Any = None
    dirichlet: Any = None
    neumann: Any = None


def checked_species(
    given: Any, parameters: Collection[str] = (), fields: Collection[str] = ()
) -> tuple[Species, ...]:
    """In the order in which they were given."""
    if not isinstance(given, Mapping) or not given:
        raise PhaseFieldError(
            "expected names with their keys, as in {u: {diffusion: 1, rate: -u, initial: x}}, "
            f"not {reprlib.repr(given)}"
        )
    if len(given) > MAX_SPECIES:
        raise PhaseFieldError(f"there are {len(given):,}, and the limit is {MAX_SPECIES}")
    all_species = []
    for name, keys in given.items():
        if fault := _fault_in_name(name, keys, parameters, fields):
            raise PhaseFieldError(f"{reprlib.repr(name)} cannot name a species: {fault}")
        with blamed_on(f"{name}: "):
            all_species.append(_species(name, keys))
    lacking = [each.name for each in all_species if each.exact is None]
    if 0 < len(lacking) < len(all_species):
        raise PhaseFieldError(f"{lacking[0]} has no `exact`; give one for every species, or for none")
    return tuple(all_species)


def has_bulk(species: Any) -> bool:
    """It may be asked before the species are checked."""
    return isinstance(species, Mapping) and any(
        isinstance(keys, Mapping) and str(keys.get("in")) == "bulk" for keys in species.values()
    )


def _fault_in_name(name: Any, keys: Any, parameters: Collection[str], fields: Collection[str]) -> str | None:
    if name in parameters or name in fields:
        return f"it is a {'parameter' if name in parameters else 'field'} already"
    if name in WORDS:
        return "in a formula it already means the time" if name == "t" else "formulas already use that word"
    if name in (*_KEYS["surface"], "influx") and not isinstance(keys, Mapping):
        return "it is a key of a species; indent it below the species' name"
    return fault_in_name(name)


def _species(name: str, keys: Any) -> Species:
    if not isinstance(keys, Mapping):
        raise PhaseFieldError(f"expected keys, as in {{diffusion: 1, initial: x}}, not {reprlib.repr(keys)}")
    place = keys.get("in", "surface")
    if not isinstance(place, str) or place not in PLACES:
        advice = _suggestion(place, PLACES, _OTHER_PLACES)
        raise PhaseFieldError(f"in: expected surface, pool or bulk, not {reprlib.repr(place)}{advice}")
    for key, value in keys.items():
        if key not in _KEYS[place]:
            raise PhaseFieldError(_why_not(key, place))
        if value is None:
            raise PhaseFieldError(f"{key} has no value; write one after the colon, or remove the key")
    if "exact" in keys and "initial" in keys:
        raise PhaseFieldError("`exact` gives the initial values; remove `initial`, or remove `exact`")
    given = {key: value for key, value in keys.items() if key != "in"}
    return Species(name, place, **given)  # type: ignore[arg-type]


def _why_not(key: Any, place: str) -> str:
    if key == "reaction":
        return "`reaction` is the a0 of `solve`; give the whole reaction term as `rate`, as in `rate: -k u`"
    if key == "influx":
        return "only a pool or a bulk species has an `influx`; on the surface, add it to `rate`"
    if key == "diffusion":
        return "a pool is well mixed, and has no `diffusion`; remove it, or write `in: bulk`"
    if key in ("dirichlet", "neumann"):
        return (
            f"`{key}` is for the rim of an open surface; what a {place} species gains there is its `influx`"
        )
    if key == "velocity":
        return "one `velocity` moves all the species; put it at the top of the file"
    advice = _suggestion(key, _KEYS[place], _OTHER_NAMES) or f"; the keys are {', '.join(_KEYS[place])}"
    return f"unknown key {str(key)[:40]!r}{advice}"


def _suggestion(word: Any, known: Collection[str], other_names: Mapping[str, str]) -> str:
    word = str(word)[:40].lower()
    nearest = other_names.get(word) or next(iter(difflib.get_close_matches(word, known, n=1)), None)
    return f"; did you mean {nearest!r}?" if nearest else ""
