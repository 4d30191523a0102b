"""A problem's keys as they were written: which may stand together, and the lines that messages point to."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pf_firedrake.io.problem_sources import DataFile
from pf_firedrake.io.yaml_text import hint
from pf_firedrake.support.errors import PhaseFieldError

Value = TypeVar("Value")

_REQUIRED = {
    "level_set": "a formula that is zero on the surface, such as `level_set: x^2 + y^2 - 1`. "
    "Or give an `image` or a `mesh`",
    "box": "where to look for the surface, such as `box: [[-2, 2], [-2, 2]]`",
}
# Keys that need one of some others.
_COMPANIONS = {
    **dict.fromkeys(("label", "level", "channel", "frame", "fill", "keep", "voxel_size"), ("image",)),
    "smoothing": ("image", "mesh"),
}
# What the paper and other programs call the same things.
_OTHER_NAMES = {
    **dict.fromkeys(("phi", "φ", "surface", "curve"), "level_set"),
    **dict.fromkeys(("bounds", "domain", "bbox"), "box"),
    **dict.fromkeys(("f", "rhs"), "source"),
    **dict.fromkeys(("u", "solution"), "exact"),
    **dict.fromkeys(("h", "dx", "mesh_size", "resolution"), "spacing"),
    **dict.fromkeys(("p", "order"), "degree"),
    **dict.fromkeys(("params", "constants", "variables"), "parameters"),
    **dict.fromkeys(("mask", "volume", "segmentation"), "image"),
    **dict.fromkeys(("threshold", "isovalue"), "level"),
    **dict.fromkeys(("outputs", "measure", "functionals", "integrals"), "observables"),
    **dict.fromkeys(("functions", "definitions", "data"), "fields"),
    **{"timepoint": "frame", "fill_holes": "fill", "largest": "keep"},
    **{"γ": "gamma", "quadrature_degree": "q"},
    **dict.fromkeys(("bc", "boundary"), "dirichlet"),
    **{"stl": "mesh", "flux": "neumann", "sigma": "smoothing", "pixel_size": "voxel_size"},
    **{"a": "diffusion", "a0": "reaction", "tol": "tolerance", "method": "scheme", "version": "format"},
    **dict.fromkeys(("unknowns", "components", "equations"), "species"),
    **dict.fromkeys(("t", "times", "duration", "t_end", "end_time", "dt"), "time"),
    **dict.fromkeys(("w", "flow", "advection"), "velocity"),
    **dict.fromkeys(("view", "plot", "movie"), "picture"),
}
_OF_SPECIES = "species: {{a: {{{}: …}}}}"
# The keys that only a steady problem has at the top, and what a problem in time writes instead.
_STEADY = {
    **{key: _OF_SPECIES.format(key) for key in ("diffusion", "exact", "dirichlet", "neumann")},
    "source": "it as a term of that species' `rate`",
    "reaction": "a decay as a term of that species' `rate`, such as -2 a",
}
_IN_TIME = ("time", "velocity", "seed")
# Keys that belong one level down.
_INNER = {
    **{key: _OF_SPECIES.format(key) for key in ("initial", "rate", "influx")},
    **{key: f"time: {{{key}: …}}" for key in ("end", "step")},
}


@dataclass(frozen=True)
class Entries:
    """The keys as they were written, and the lines that messages point to."""

    mapping: Mapping[str, Any]
    origin: str
    lines: Mapping[tuple[str, ...], int]
    folder: Path = Path()
    files: dict[str, DataFile] = field(default_factory=dict)

    def read(self, key: str, convert: Callable[[Any], Value], default: Any = None) -> Value:
        value = self.mapping.get(key, default)
        if value is None:
            advice = "write one after the colon" + ("" if key in _REQUIRED else ", or remove the key")
            raise self.error(key, f"{key} has no value; {advice}")
        try:
            return convert(value)
        except PhaseFieldError as error:
            raise self.error(key, f"{key}: {error}") from None

    def optional(self, key: str, convert: Callable[[Any], Value]) -> Value | None:
        return None if self.mapping.get(key) is None else self.read(key, convert)

    def error(self, key: str, cause: str) -> PhaseFieldError:
        """A cause such as "species: a: rate: …" gets the line of its innermost key."""
        place: tuple[str, ...] = (key,)
        for inner in cause.split(": ")[1:] if cause.startswith(f"{key}: ") else ():
            if (*place, inner) not in self.lines:
                break
            place = (*place, inner)
        line = f", line {self.lines[place]}" if place in self.lines else ""
        return PhaseFieldError(f"{self.origin}{line}: {cause}")


def check_names(entries: Entries, keys: Sequence[str]) -> None:
    for key in entries.mapping:
        if key not in keys:
            word = str(key)[:40].lower()
            nearest = _OTHER_NAMES.get(word) or next(iter(difflib.get_close_matches(word, keys, n=1)), None)
            advice = f"did you mean {nearest!r}?" if nearest else f"the keys are {', '.join(keys)}"
            if word in _INNER or (word == "outputs" and "species" in entries.mapping):
                advice = f"for evolve, write {_INNER.get(word, 'time: {outputs: …}')}"
            raise entries.error(key, f"unknown key {str(key)[:40]!r}; {hint(word) or advice}")


def check_surface_keys(entries: Entries) -> None:
    surfaces = [key for key in ("level_set", "image", "mesh") if key in entries.mapping]
    if len(surfaces) > 1:
        raise entries.error(surfaces[1], f"{' and '.join(surfaces)} each give the surface; keep one")
    for key, companions in _COMPANIONS.items():
        if entries.mapping.get(key) is not None and not set(companions) & set(surfaces):
            advice = "; for the surface's formula, write level_set" * (key == "level" and not surfaces)
            raise entries.error(key, f"{key} belongs with {' or '.join(companions)}{advice}")
    for key, meaning in _REQUIRED.items() if surfaces in ([], ["level_set"]) else ():
        if key not in entries.mapping:
            raise entries.error(key, f"the key {key!r} is missing; it gives {meaning}")


def check_kind(entries: Entries, command: str | None) -> None:
    """A problem is in time if it has species. Refuse a mixture of the kinds, or the other command's."""
    given = entries.mapping
    if "species" not in given:
        if command == "evolve":
            raise entries.error(
                "species",
                "evolve needs the keys `species` and `time`. Give each species its terms, "
                "as in `species: {u: {diffusion: 1, rate: x - u, initial: 0}}` and `time: {end: 5}`. "
                "For a steady problem with `source` or `exact`, run pf-firedrake solve",
            )
        for key in _IN_TIME:
            if key in given:
                raise entries.error(
                    key, f"{key} belongs with `species`, in a problem for evolve; add that, or remove {key}"
                )
        return
    if command not in (None, "evolve"):
        raise entries.error(
            "species",
            f"a problem with species runs in time, which {command} does not; run it with pf-firedrake evolve"
            + ". For its steady state, give that `time: {end: steady}`" * (command == "solve"),
        )
    for key, instead in _STEADY.items():
        if key in given:
            raise entries.error(key, f"with `species`, {key} belongs to one species; write {instead}")
    if "time" not in given:
        raise entries.error(
            "time", "the key 'time' is missing; it gives the end, as in `time: {end: 5, outputs: 20}`"
        )
