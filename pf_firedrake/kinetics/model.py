"""A system laid over a surface: all that a run in time needs to know about its problem."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pf_firedrake.equation.boundary_conditions import BoundaryConditions
from pf_firedrake.equation.data_fields import fields_on, with_data
from pf_firedrake.expressions.fields import DataField, Negated
from pf_firedrake.expressions.formula.sampled import Sample
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters, checked_parameters
from pf_firedrake.expressions.tensor_field import as_field
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION, TIME
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.forcing import Forcing
from pf_firedrake.kinetics.reader import Reader
from pf_firedrake.kinetics.schedule import Schedule
from pf_firedrake.kinetics.system import Boundary, System, Terms
from pf_firedrake.kinetics.velocities import Velocities, split
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.surfaces.surface import Surface

_FORMULAS = ("diffusion", "rate", "influx", "initial", "exact")


class Model:
    """The arguments are the keys of a problem file. If the species have `exact`, the forcing is added."""

    def __init__(
        self,
        surface: Surface,
        *,
        species: Mapping[str, Any],
        time: Mapping[str, Any],
        velocity: Any = None,
        observables: Mapping[str, Any] | None = None,
        fields: Fields | None = None,
        parameters: Parameters | None = None,
        seed: int | None = None,
    ) -> None:
        self.surface, self.parameters = surface, checked_parameters(parameters, surface.parameters)
        with blamed_on("time: "):
            self.schedule = Schedule.of(time, self.parameters)
        self.system = system = System(
            surface.dim,
            self._species_with_data(species),
            velocity=self._with_data(velocity, "velocity"),
            observables=observables,
            parameters=self.parameters,
            fields=fields_on(surface, fields, self.parameters, checks_formulas=False),
            seed=seed,
            size=surface.size,
        )
        self.names, self.algebra = system.names, system.algebra
        # The node of φ, which is positive outside. A mesh's own triangles have none.
        self.level_set = None if surface.is_polyhedron else self._level_set()
        self.is_moving = self.level_set is not None and TIME in self.algebra.variables(self.level_set)
        # The formulas that move the surface and its nodes, and the velocity of the material past those.
        self.motion: list[int] = []
        self.velocities = Velocities((), system.velocity)
        if self.level_set is not None and self.is_moving:
            if self.schedule.is_steady:
                raise PhaseFieldError(
                    "time: end: a moving surface has no steady state to run to; give a time"
                )
            self.motion = [self.level_set]
            self.velocities = split(
                self.algebra, system.velocity, self.level_set, surface.boundary, self.schedule.end
            )
        self._require_inside()
        # By the number of each surface species.
        self.conditions = {
            number: self._conditions(system.terms[number]) for number in system.numbers("surface")
        }
        # The formulas in which to look for narrow features and pulses. A forcing has those of `exact`.
        self.searched = [*system.in_time, *(each.exact for each in system.terms if each.exact is not None)]
        bulk = [system.terms[number] for number in system.numbers("bulk")]
        self.searched_inside = [
            node for each in bulk for node in (*each.diffusion, each.rate, each.exact or self.algebra.zero)
        ]
        self.forcing = Forcing(system, self.level_set) if system.has_exact else None
        if self.forcing:
            system.terms = [self.forcing.added_to(each) for each in system.terms]

    @property
    def _inner_integrands(self) -> list[int]:
        system, algebra = self.system, self.algebra
        formulas = [*system.in_time, *(each.initial for each in system.terms), *system.observables.values()]
        return [
            algebra.integral_of(each).integrand
            for each in algebra.integrals_in(formulas)
            if self.varies_inside(each)
        ]

    @property
    def needs_interior(self) -> bool:
        """Whether anything varies inside the surface, so that the body needs cells."""
        return bool(self.system.numbers("bulk") or self._inner_integrands)

    def varies_inside(self, integral: int) -> bool:
        """Whether the integral with this variable is one over the bulk, of something that is not uniform."""
        over, integrand = self.algebra.integral_of(integral)
        varying = POSITION.union(FIRST_SPECIES + number for number in self.system.numbers("bulk"))
        return over == "bulk" and bool(self.algebra.variables(integrand) & varying)

    def has_data_outside(self, points: Array) -> Array:
        """Marks those of some points just outside the body at which the formulas for its inside still hold.

        Measured data does not: beyond the surface, an image shows the background.
        """
        algebra, graph = self.algebra, self.algebra.graph
        bulk = (self.system.terms[number] for number in self.system.numbers("bulk"))
        parts = [*self._inner_integrands, *(node for each in bulk for node in (each.rate, each.initial))]
        parts = algebra.largest_data(parts)
        measured = {
            graph.sample(each, algebra.dim)
            for each in list(graph.samples)
            if isinstance(each.field, DataField)
        }
        marks = np.full(len(points), measured.isdisjoint(graph.needed_for(parts)))
        if marks.any():
            for values in Evaluator(
                algebra, [each for each in parts if algebra.variables(each) & POSITION], points
            )(1e-3 * min(self.schedule.first_output, 1), {}):
                marks &= np.isfinite(values)
        return marks

    def _species_with_data(self, species: Any) -> Any:
        """`System` says what is wrong with anything that is left as it is."""
        if not isinstance(species, Mapping):
            return species
        return {
            name: {key: self._entry(value, f"species: {name}", key) for key, value in keys.items()}
            if isinstance(keys, Mapping)
            else keys
            for name, keys in species.items()
        }

    def _entry(self, value: Any, owner: str, key: str) -> Any:
        if key in ("dirichlet", "neumann") and isinstance(value, Mapping):
            return {face: self._with_data(each, f"{owner}: {key}") for face, each in value.items()}
        return (
            self._with_data(value, f"{owner}: {key}")
            if key in (*_FORMULAS, "dirichlet", "neumann")
            else value
        )

    def _with_data(self, value: Any, name: str) -> Any:
        """Images, values at vertices and Python functions become fields."""
        if value is None or isinstance(value, str | Real):
            return value
        if isinstance(value, Sequence) or (isinstance(value, np.ndarray) and value.size <= 9):
            return [self._with_data(each, name) for each in value]
        return as_field(with_data(self.surface, value, name), name, self.surface.box, self.parameters)

    def _level_set(self) -> int:
        surface, graph = self.surface, self.algebra.graph
        if surface.formula is None:
            return graph.sample(Sample(surface.level_set), surface.dim)
        reader = Reader(self.algebra, [], surface.parameters, {}, 0, surface.size)
        node = reader.read(surface.formula, "level_set", equation=True)
        return graph.apply("negative", node) if isinstance(surface.level_set, Negated) else node

    def _conditions(self, terms: Terms) -> BoundaryConditions[int]:
        def as_given(value: Boundary) -> Any:
            if isinstance(value, dict):
                return {face: as_given(each) for face, each in value.items()}
            return "exact" if value is None else value

        given = {key: as_given(value) for key, value in terms.conditions.items()}
        with blamed_on(f"species: {terms.name}: "):
            conditions = BoundaryConditions(
                self.surface, given.get("dirichlet"), given.get("neumann"), lambda node, _: int(node)
            )
        zero = self.algebra.zero
        has_flux = any(not each.is_dirichlet and each.data not in (None, zero) for each in conditions)
        if has_flux and terms.diffusion == (zero,):
            raise PhaseFieldError(
                f"species: {terms.name}: `neumann` is a flux by diffusion, and this has no `diffusion`"
            )
        return conditions

    def _require_inside(self) -> None:
        """Refuse what needs the inside of a surface that has none, or of one that moves."""
        system, algebra, is_open = self.system, self.algebra, self.surface.boundary is not None
        for each in system.terms:
            if each.place != "surface" and is_open:
                raise PhaseFieldError(
                    f"species: {each.name}: an open surface has no inside, so it can have no {each.place}"
                )
            if each.place == "bulk" and self.is_moving:
                raise PhaseFieldError(
                    f"species: {each.name}: a bulk species in a moving surface is not supported; "
                    "write `in: pool`, or remove t from the level set"
                )
        formulas = [*system.in_time, *(each.initial for each in system.terms), *system.observables.values()]
        if is_open and any(
            algebra.integral_of(each).over == "bulk" for each in algebra.integrals_in(formulas)
        ):
            raise PhaseFieldError("an open surface has no inside, so it has no `volume` or `bulk_integral`")
        if self.is_moving and self.needs_interior:
            raise PhaseFieldError(
                "in a moving surface, bulk_integral(…) of what varies in space is not supported"
            )
        if self.surface.is_polyhedron and self.needs_interior:
            raise PhaseFieldError(
                "what varies inside the surface needs a smooth one, and the sharp scheme takes the triangles "
                "as they are; choose the scheme 'corrected', which fits a smooth surface to them"
            )
