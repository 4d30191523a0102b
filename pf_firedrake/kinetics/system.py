"""All the formulas of a system, read into one graph and checked. This needs no surface."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION, Algebra
from pf_firedrake.kinetics.reader import Reader
from pf_firedrake.kinetics.species import Species, checked_species
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

# Where a formula is taken: on the surface, inside it, or once for a whole body or for all bodies.
Scope = Literal["surface", "bulk", "pool", "observable"]
# A node, or None for the word "exact". It holds on all faces, or else each face has its own.
Boundary = int | None | dict[str, int | None]


@dataclass(frozen=True)
class Terms:
    """One species' equation. Each formula is a node of the system's graph."""

    name: str
    place: Literal["surface", "pool", "bulk"]
    # One node, or the entries of a matrix row by row.
    diffusion: tuple[int, ...]
    rate: int
    influx: int
    # It holds no species and no t.
    initial: int
    exact: int | None
    # From "dirichlet" and "neumann", where they were given.
    conditions: Mapping[str, Boundary]

    @property
    def boundary_data(self) -> list[int]:
        by_face = (each.values() if isinstance(each, dict) else [each] for each in self.conditions.values())
        return [node for nodes in by_face for node in nodes if node is not None]

    @property
    def in_time(self) -> list[int]:
        """All the formulas that act after the start."""
        return [*self.diffusion, self.rate, self.influx, *self.boundary_data]


class System:
    """`terms` has one entry for each species, in the order in which they were given.

    A value that is neither text nor a number counts as data, which can only be sampled.
    """

    def __init__(
        self,
        dim: int,
        species: Mapping[str, Any],
        *,
        velocity: Any = None,
        observables: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        fields: Mapping[str, Any] | None = None,
        seed: int | None = None,
        size: float = 1,
    ) -> None:
        """`size` is that of the surface, which gives `noise` its default length."""
        parameters, fields = parameters or {}, fields or {}
        with blamed_on("species: "):
            given = checked_species(species, parameters, fields)
        self.dim, self.names = dim, [each.name for each in given]
        self.places = [each.place for each in given]
        self.algebra = Algebra(dim, len(given))
        self._reader = Reader(self.algebra, self.names, parameters, fields, _checked_seed(seed), size)
        with blamed_on("fields: "):
            for name in fields:
                self._reader.read(name, name)
        with blamed_on("species: "):
            self.terms = self._with_initial_values([self._terms(each) for each in given])
        with blamed_on("velocity: "):
            self.velocity = () if velocity is None else self._velocity(velocity)
        with blamed_on("observables: "):
            self.observables = self._observables({} if observables is None else observables)

    @property
    def has_exact(self) -> bool:
        return self.terms[0].exact is not None

    @property
    def in_time(self) -> list[int]:
        """All the formulas that act after the start."""
        return [*(node for each in self.terms for node in each.in_time), *self.velocity]

    def numbers(self, place: str) -> list[int]:
        """Those of the species in one place."""
        return [number for number, each in enumerate(self.places) if each == place]

    def _read(self, key: str, given: Any, owner: str, scope: Scope) -> int:
        with blamed_on(f"{key}: "):
            node = self._reader.read(given, owner)
            self._require_in_scope(node, scope)
        return node

    def _terms(self, given: Species) -> Terms:
        name, place = given.name, given.place
        with blamed_on(f"{name}: "):
            exact = None if given.exact is None else self._read("exact", given.exact, name, place)
            if exact is not None and self.algebra.species_in(exact):
                raise PhaseFieldError("exact: it must be a function of position and t, with no species in it")
            initial = self._read("initial", 0 if given.initial is None else given.initial, name, place)
            conditions = {"dirichlet": given.dirichlet, "neumann": given.neumann}
            terms = Terms(
                name,
                place,
                self._diffusion(given),
                self._read("rate", given.rate, name, place),
                self._read("influx", given.influx, name, "surface"),
                initial if exact is None else exact,
                exact,
                {
                    key: self._boundary(key, each, given)
                    for key, each in conditions.items()
                    if each is not None
                },
            )

            if (
                place == "bulk"
                and terms.diffusion == (self.algebra.zero,)
                and terms.influx != self.algebra.zero
            ):
                raise PhaseFieldError(
                    "with no `diffusion` its `influx` cannot spread; give one, or write `in: pool`"
                )
        return terms

    def _diffusion(self, given: Species) -> tuple[int, ...]:
        entries = [given.diffusion]
        if _is_list(given.diffusion):
            rows, dim = given.diffusion, self.dim
            if len(rows) != dim or not all(_is_list(row) and len(row) == dim for row in rows):
                raise PhaseFieldError(f"diffusion: give one value, or a {dim} by {dim} matrix")
            entries = [entry for row in rows for entry in row]
        nodes = tuple(self._read("diffusion", entry, given.name, given.place) for entry in entries)
        if len(nodes) == 1 and (value := self.algebra.graph.value(nodes[0]) or 0) < 0:
            raise PhaseFieldError(f"diffusion: it is {value:g}, and must be zero or more")
        return nodes if set(nodes) != {self.algebra.zero} else nodes[:1]

    def _boundary(self, key: str, value: Any, given: Species) -> Boundary:
        def read(entry: Any) -> int | None:
            if not (isinstance(entry, str) and entry.strip().lower() == "exact"):
                return self._read(key, entry, given.name, "surface")
            if given.exact is None:
                raise PhaseFieldError(f"`{key}: exact` needs the key `exact`; give that, or a formula here")
            return None

        return (
            {face: read(entry) for face, entry in value.items()}
            if isinstance(value, Mapping)
            else read(value)
        )

    def _with_initial_values(self, terms: list[Terms]) -> list[Terms]:
        """An initial value may use other species, which then stand for their own initial values."""
        algebra, known = self.algebra, dict[int, int]()
        while len(known) < len(terms):
            waiting = [number for number in range(len(terms)) if number not in known]
            ready = [each for each in waiting if algebra.species_in(terms[each].initial) <= set(known)]
            if not ready:
                raise PhaseFieldError(
                    f"{terms[waiting[0]].name}: initial: the initial values define each other"
                )
            values = {algebra.species(number): node for number, node in known.items()}
            known |= {
                each: algebra.at_time(algebra.substituted(terms[each].initial, values), 0) for each in ready
            }
        return [replace(each, initial=known[number]) for number, each in enumerate(terms)]

    def _velocity(self, given: Any) -> tuple[int, ...]:
        if not _is_list(given) or len(given) != self.dim:
            example = "[-y, x]" if self.dim == 2 else "[-y, x, 0]"
            raise PhaseFieldError(f"expected a list of {self.dim} formulas, as in {example}")
        nodes = tuple(self._reader.read(entry, "velocity") for entry in given)
        for node in nodes:
            self._require_in_scope(node, "surface")
        return nodes if set(nodes) != {self.algebra.zero} else ()

    def _observables(self, given: Any) -> dict[str, int]:
        if not isinstance(given, Mapping):
            raise PhaseFieldError(
                f"expected names with formulas, as in {{total: integral(u)}}, not {reprlib.repr(given)}"
            )
        if "t" in given:
            raise PhaseFieldError("'t' cannot name an observable, since it names the column of the times")
        return {str(name): self._read(str(name), text, name, "observable") for name, text in given.items()}

    def _require_in_scope(self, node: int, scope: Scope) -> None:
        """Refuse a species, or the position, where it has no value."""
        algebra = self.algebra
        for variable in sorted(algebra.variables(node), reverse=True):
            if variable >= algebra.first_integral:
                integral = algebra.integral_of(variable)
                self._require_in_scope(integral.integrand, integral.over)
            elif variable >= FIRST_SPECIES:
                name, place = self.names[variable - FIRST_SPECIES], self.places[variable - FIRST_SPECIES]
                if place == "surface" and scope == "bulk":
                    raise PhaseFieldError(
                        f"{name} lives on the surface, and not inside; an exchange belongs in `influx`"
                    )
                if place != "pool" and scope in ("pool", "observable"):
                    integral_name = "integral(…) or mean(…)" if place == "surface" else "bulk_integral(…)"
                    advice = "; an exchange with the surface belongs in `influx`" * (scope == "pool")
                    raise PhaseFieldError(
                        f"{name} varies in space, so it must be inside {integral_name}{advice}"
                    )
            elif variable in POSITION and scope in ("pool", "observable"):
                one = "a pool has one value" if scope == "pool" else "an observable is one number"
                raise PhaseFieldError(f"{one}, so what varies in space must be inside integral(…) or mean(…)")


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def _checked_seed(seed: Any) -> int:
    if seed is not None and (
        isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32
    ):
        raise PhaseFieldError(
            f"seed: expected a whole number from 0 to {2**32 - 1}, not {reprlib.repr(seed)}"
        )
    return int(seed or 0)
