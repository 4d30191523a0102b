"""A user's problem, steady or in time, checked as far as its text allows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.expressions.parameters import checked_parameters
from pf_firedrake.io import problem_values as values
from pf_firedrake.io.problem_in_time import check_species, has_condition, keys_in_time
from pf_firedrake.io.problem_keys import Entries, check_kind, check_names, check_surface_keys
from pf_firedrake.io.problem_settings import place_of, with_settings
from pf_firedrake.io.problem_sources import DataFile, FileData
from pf_firedrake.io.problem_values import Values
from pf_firedrake.io.yaml_file import read_yaml_with_lines
from pf_firedrake.method.schemes import DEFAULT_SCHEME, SCHEMES
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.readers.images import as_stored
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.picture_choices import checked_picture
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.triangles import SHARP


@dataclass(frozen=True)
class Problem:
    """The keys of a problem file, with their defaults filled in."""

    level_set: Formula | None
    image: DataFile | None
    mesh: DataFile | None
    box: tuple[tuple[float, float], ...] | None
    parameters: dict[str, float] | None = field(hash=False)
    # Each is the text of a formula, or data.
    fields: dict[str, str | FileData] | None = field(hash=False)
    label: float | None
    level: float | None
    channel: int | str | None
    frame: int | None
    fill: bool | None
    keep: str | None
    voxel_size: float | tuple[float, ...] | None
    smoothing: float | None
    spacing: float | None
    degree: int | None
    tolerance: float | None
    # The scheme has these three settings in it. They are None unless the file gives them.
    # For `scheme: sharp` it is the default one, whose degrees are the same.
    scheme: Scheme
    # The name that the file gives. Without one, a sound mesh is solved by the sharp scheme.
    scheme_asked: str | None
    q: int | None
    gamma: float | None
    profile_power: int | None
    # These are the steady equation's, -div_Γ(A ∇_Γ u) + a0 u = f. A problem in time has none of them.
    source: Formula | FileData | None = None
    exact: Formula | None = None
    diffusion: Formula | FileData | tuple[tuple[Formula, ...], ...] | None = None
    reaction: Formula | FileData | None = None
    dirichlet: Formula | str | tuple[tuple[str, Formula | str], ...] | None = None
    neumann: Formula | str | tuple[tuple[str, Formula | str], ...] | None = None
    # A problem in time has these instead. They stay as they were written, but for data from files.
    species: dict[str, Any] | None = field(default=None, hash=False)
    time: dict[str, Any] | None = field(default=None, hash=False)
    velocity: list[Any] | None = field(default=None, hash=False)
    seed: int | None = None
    # Each is an `Observable`, or in a problem in time the text of its formula.
    observables: dict[str, Any] | None = field(default=None, hash=False)
    picture: dict[str, Any] | None = field(default=None, hash=False)

    @property
    def dim(self) -> int:
        if self.box:
            return len(self.box)
        return as_stored(self.image.path, self.channel, self.frame).dim if self.image else 3

    @property
    def is_open(self) -> bool:
        """Whether it has a boundary condition, which lets the box cut the surface."""
        return self.dirichlet is not None or self.neumann is not None or has_condition(self.species)

    @property
    def files(self) -> list[DataFile]:
        of_species = (value for keys in (self.species or {}).values() for value in (keys or {}).values())
        given = self.source, self.diffusion, self.reaction, *(self.fields or {}).values(), *of_species
        data = (file for each in given if isinstance(each, FileData) for file in each.files)
        return list(filter(None, (self.image, self.mesh, *data)))

    def as_mapping(self) -> dict[str, Any]:
        """Plain JSON data, from which `problem_from_mapping` builds an equal problem."""
        entries = {key: getattr(self, key) for key in KEYS if key != "format"}
        entries["scheme"] = self.scheme_asked if self.mesh else self.scheme
        return {key: _plain(value) for key, value in entries.items() if value is not None}


KEYS = (*(key.name for key in fields(Problem) if key.name != "scheme_asked"), "format")


class ProblemFile:
    """A file's keys as they were written. It gives a problem for any values that replace some of them.

    A problem that the `command` cannot take is refused. With none, it may be steady or in time.
    """

    def __init__(self, path: str | Path, command: str | None = None) -> None:
        mapping, lines = read_yaml_with_lines(path)
        self._command = command
        self._entries = Entries(mapping, str(path), lines, Path(path).parent)

    def place_of(self, name: str) -> tuple[str, ...]:
        """The keys that lead to a parameter or a key of this name."""
        return place_of(name, self._entries.mapping, KEYS)

    def problem(self, settings: Mapping[tuple[str, ...], Any]) -> Problem:
        """With new values in some places, whose faults are not blamed on a line of the file."""
        entries = self._entries
        lines = {
            place: line
            for place, line in entries.lines.items()
            if not any(changed[: len(place)] == place[: len(changed)] for changed in settings)
        }
        defaults = {"source": 0, "reaction": 0} if self._command == "eigen" else {}
        mapping = defaults | with_settings(entries.mapping, settings)
        return _problem(replace(entries, mapping=mapping, lines=lines), self._command)


def read_problem(path: str | Path, command: str | None = None) -> Problem:
    return ProblemFile(path, command).problem({})


def problem_from_mapping(mapping: Mapping[str, Any]) -> Problem:
    if not isinstance(mapping, Mapping):
        raise PhaseFieldError(f"a problem is a mapping of keys to values, not a {type(mapping).__name__}")
    return _problem(Entries(mapping, "the problem", {}))


def _problem(entries: Entries, command: str | None = None) -> Problem:
    # First, since a newer format may have keys that this version does not know.
    entries.optional("format", values.file_format)
    check_names(entries, KEYS)
    check_surface_keys(entries)
    check_kind(entries, command)
    is_in_time = "species" in entries.mapping
    parameters = entries.optional("parameters", checked_parameters) or {}
    read = Values(parameters, 3, entries.folder, entries.files)
    image, mesh = (
        entries.read(key, read.file) if key in entries.mapping else None for key in ("image", "mesh")
    )
    box = entries.optional("box", read.box) if image or mesh else entries.read("box", read.box)
    channel, frame = entries.optional("channel", read.channel), entries.optional("frame", read.index)
    dim = 3 if mesh else len(box or ())
    if image:
        dim = entries.read("image", lambda _: as_stored(image.path, channel, frame).dim)
    if box and len(box) != dim:
        raise entries.error(
            "box", f"box has {len(box)} pairs, and the {'image' if image else 'mesh'} is {dim}D"
        )
    read = replace(read, dim=dim)
    named = entries.optional("fields", read.field_texts if is_in_time else read.named_fields) or {}
    read = replace(read, fields=_plain(named))
    name = entries.read("scheme", values.scheme, default=DEFAULT_SCHEME.name)
    if name == SHARP and not mesh:
        raise entries.error(
            "scheme", "the sharp scheme solves on the triangles of a `mesh`; give one, or remove it"
        )
    if name == SHARP and entries.mapping.get("smoothing") is not None:
        raise entries.error("smoothing", "the sharp scheme smooths nothing; remove smoothing, or the scheme")
    scheme = SCHEMES.get(name, DEFAULT_SCHEME)
    settings = {key: entries.optional(key, read.whole_if_it_is) for key in ("q", "gamma", "profile_power")}
    for key, value in settings.items():
        if name == SHARP and value is not None:
            raise entries.error(
                key, f"{key} belongs to the paper's scheme; remove it, or choose the scheme 'paper'"
            )
        try:
            scheme.configured(**{key: value})
        except PhaseFieldError as error:
            raise entries.error(key, str(error)) from None
    problem = Problem(
        parameters=parameters or None,
        fields=named or None,
        level_set=None if image or mesh else entries.read("level_set", read.level_set),
        image=image,
        mesh=mesh,
        label=entries.optional("label", read.number),
        level=entries.optional("level", read.number),
        channel=channel,
        frame=frame,
        fill=entries.optional("fill", values.yes_or_no),
        keep=entries.optional("keep", values.keep),
        voxel_size=entries.optional("voxel_size", read.voxel_size),
        smoothing=entries.optional("smoothing", read.positive_number),
        box=box,
        spacing=entries.optional("spacing", read.positive_number),
        degree=entries.optional("degree", partial(values.degree, scheme=scheme)),
        tolerance=entries.optional("tolerance", read.positive_number),
        scheme=scheme.configured(**settings),
        scheme_asked=name if mesh and "scheme" in entries.mapping else None,
        **settings,
        **(keys_in_time(entries, read) if is_in_time else _steady_keys(entries, read)),
    )
    if is_in_time:
        check_species(entries, dim, problem.as_mapping())
    elif problem.tolerance is not None and problem.spacing is not None:
        raise entries.error("tolerance", "tolerance chooses the spacing; remove it, or remove spacing")
    names = list(problem.species or ["u"])
    return replace(problem, picture=entries.optional("picture", partial(checked_picture, names=names)))


def _steady_keys(entries: Entries, read: Values) -> dict[str, Any]:
    keys: dict[str, Any] = {
        **{
            key: entries.read(key, read.condition)
            for key in ("dirichlet", "neumann")
            if key in entries.mapping
        },
        "source": entries.optional("source", read.data),
        "exact": entries.optional("exact", read.formula),
        "diffusion": entries.read("diffusion", read.diffusion, default=1),
        "reaction": entries.read("reaction", read.reaction, default=1),
        "observables": entries.optional("observables", read.observables) or None,
    }
    if all(keys.get(key) is None for key in ("source", "exact", "dirichlet", "neumann")):
        raise entries.error("source", "give `source` (f), or `exact` (a solution u to derive it from)")
    return keys


def _plain(value: Any) -> Any:
    if isinstance(value, DataFile):
        return str(value.path)
    if isinstance(value, FileData):
        return value.as_mapping()
    if isinstance(value, tuple) and all(isinstance(pair, tuple) and pair[0] in FACES for pair in value):
        return {face: _plain(entry) for face, entry in value}
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, Scheme):
        return value.name
    return value.text if isinstance(value, Formula | Observable) else value
