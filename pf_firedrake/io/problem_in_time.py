"""The keys of a problem in time. `kinetics` checks what they mean, and its refusals get their lines here."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pf_firedrake.io.problem_keys import Entries
from pf_firedrake.io.problem_values import Values, describes_data, formula_text, named
from pf_firedrake.kinetics.schedule import Schedule
from pf_firedrake.kinetics.system import System
from pf_firedrake.support.errors import PhaseFieldError

_MAY_BE_DATA = ("initial", "diffusion", "rate", "influx")
_CONDITIONS = ("dirichlet", "neumann")


def keys_in_time(entries: Entries, read: Values) -> dict[str, Any]:
    return {
        "species": entries.read("species", partial(_species, read)),
        "time": entries.read("time", partial(_checked_time, parameters=read.parameters)),
        "velocity": entries.optional("velocity", _formulas),
        "seed": entries.optional("seed", partial(_seed, read)),
        "observables": entries.optional("observables", read.observable_texts) or None,
    }


def _species(read: Values, value: Any) -> Any:
    """As they were written, with their files found. What has the wrong shape is left to `System`."""

    def entry(key: str, given: Any) -> Any:
        if key in _MAY_BE_DATA and describes_data(given):
            return read.file_data(given)
        if key in _CONDITIONS and isinstance(given, Mapping):
            return dict(zip(read.faces(given), map(_formulas, given.values()), strict=True))
        return _formulas(given) if key in (*_MAY_BE_DATA, "exact") else given

    def one(keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        return {key: named(key, partial(entry, key), given) for key, given in keys.items()}

    return (
        {name: named(name, one, keys) for name, keys in value.items()}
        if isinstance(value, Mapping)
        else value
    )


def _formulas(value: Any) -> Any:
    """Refuse a mapping where formulas belong, since `System` would take it for data."""
    if isinstance(value, list | tuple):
        return [_formulas(each) for each in value]
    return formula_text(value) if isinstance(value, Mapping) else value


def _seed(read: Values, value: Any) -> float:
    number = read.number(value)
    return int(number) if number.is_integer() else number


def _checked_time(value: Any, parameters: Mapping[str, float]) -> Any:
    Schedule.of(value, parameters)
    return value


def check_species(entries: Entries, dim: int, plain: Mapping[str, Any]) -> None:
    """Check all that needs no surface. `plain` is the problem as a mapping."""
    keys = {
        key: plain[key] for key in ("velocity", "observables", "parameters", "fields", "seed") if key in plain
    }
    try:
        System(dim, plain["species"], **keys)
    except PhaseFieldError as error:
        raise entries.error(str(error).partition(": ")[0], str(error)) from None


def has_condition(species: Any) -> bool:
    """Whether any species has a boundary condition. It may be asked before the species are checked."""
    return isinstance(species, Mapping) and any(
        isinstance(keys, Mapping) and keys.get(key) is not None
        for keys in species.values()
        for key in _CONDITIONS
    )
