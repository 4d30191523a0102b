"""What can be learnt about a model before it runs: its scales, its narrow features and its pulses."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.features import FeatureFinder, Features
from pf_firedrake.expressions.fields import DataField
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.parts import nonpolynomial_nodes
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, POSITION, TIME
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.kinetics.invaders import starts_from_nothing
from pf_firedrake.kinetics.model import Model
from pf_firedrake.kinetics.noise import Noise
from pf_firedrake.kinetics.pulses import Pulses
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.moving.events import Outlook, first_event
from pf_firedrake.surfaces.moving.motion import Motion
from pf_firedrake.surfaces.moving.snapshot import Snapshot
from pf_firedrake.surfaces.surface import Surface

# So many of the surface's samples stand for it.
_POINTS = 400
# Data that changes with both position and time is searched at so many even times, and at its landmarks.
_TIMES = 9
# A run to a steady state ends at this many times its longest time scale, whether it has settled or not.
HORIZON = 1e12
# A species' root-mean-square size is guessed to be this share of its values on the boundary.
_OF_BOUNDARY = 0.3


class Survey:
    """It samples the formulas at the initial values. All ranks do the same."""

    def __init__(self, model: Model) -> None:
        self.model, self._algebra, self._surface = model, model.algebra, model.surface
        terms, samples = model.system.terms, model.surface.samples
        self.points = samples[np.random.default_rng(0).permutation(len(samples))[:_POINTS]]
        # Points in the body, if anything varies there. Those on its narrow features are added once they are
        # found.
        self.inner_points = _inner_points(model.surface) if model.needs_interior else self.points[:0]
        self._initial = self._values([each.initial for each in terms], 0.0, np.empty((0, 0)))
        # For each species: its mean diffusion, and how fast its rate changes with any species.
        self.diffusions = np.array([self._mean_diffusion(each.diffusion) for each in terms])
        self.is_immobile = (self.diffusions == 0) & np.equal(model.system.places, "surface")
        self.stiffnesses = np.array([self._stiffness([each.rate, each.influx]) for each in terms])
        speed = _rms(self._values([*model.system.velocity, self._algebra.zero], 0.0, self._initial)).max()
        radius = model.surface.radius
        rates = np.concatenate([self.diffusions / radius**2, self.stiffnesses, [speed / radius]])
        # A typical time for the run, and the longest that it may last.
        schedule = model.schedule
        self.span = 1 / rates[rates > 0].min() if rates.any() else 1.0
        self.span = self.span if schedule.is_steady else schedule.end
        self.horizon = HORIZON * self.span if schedule.is_steady else schedule.end
        # If the surface moves: what ends its motion before the end, and the outputs before that.
        outlook = first_event(self.motion, 0, schedule.end) if model.is_moving else Outlook(None)
        self.event, self.unsure_from = outlook.event, outlook.unsure_from
        self.output_times = tuple(
            t for t in schedule.times if not (self.event and t > self.event.sound_until)
        )
        if self.event:
            self.horizon = self.span = self.output_times[-1] or self.span

    @property
    def first_interval(self) -> float:
        """The time to the first output, or the whole `span` if that is shorter."""
        return float(min(self.model.schedule.first_output, self.span))

    @cached_property
    def growths(self) -> Array:
        """For each species, the fastest rate at which a little more of it would grow at the start."""
        terms = self.model.system.terms
        slopes = [self._algebra.derivative(each.rate, FIRST_SPECIES + n) for n, each in enumerate(terms)]
        return np.asarray(self._values(slopes, 0.0, self._initial).max(axis=1, initial=0))

    @cached_property
    def invaders(self) -> list[int]:
        """The species that spread into a region where they are absent and would grow."""
        candidates = np.flatnonzero((self.growths > 0) & (self.diffusions > 0)).tolist()
        return [number for number in candidates if starts_from_nothing(self.model, number)]

    @cached_property
    def motion(self) -> Motion:
        """That of a moving surface."""
        velocity = self.model.velocities.of_nodes
        program = Program(self._algebra.graph, velocity)

        def along(points: Array, t: float) -> Array:
            vectors = np.empty(points.shape, order="F")
            for axis, values in enumerate(program.run({**dict(enumerate(points.T)), TIME: np.float64(t)})):
                vectors[:, axis] = values
            return vectors

        return Motion(self._surface, along if velocity else None)

    def around(self, surface: Snapshot) -> "Survey":
        """The survey of the data where a moving surface is at a later time. The initial values are past."""
        later, model, system = copy(self), copy(self.model), copy(self.model.system)
        later.invaders = self.invaders
        system.terms = [replace(each, initial=self._algebra.zero) for each in system.terms]
        model.surface, model.system = surface, system
        later.model, later._surface, later.times = model, surface, [surface.t]
        for name in "initial_features", "lasting_features":
            vars(later).pop(name, None)
        return later

    @cached_property
    def depends_on_time(self) -> bool:
        formulas = self._algebra.with_integrands(self.model.system.in_time)
        return any(TIME in self._algebra.variables(node) for node in formulas)

    @property
    def has_measured_data(self) -> bool:
        """Whether the formulas use an image or values at vertices, which may be noisy and have kinks."""
        return any(isinstance(each.field, DataField) for each in self._algebra.graph.samples)

    @cached_property
    def equations(self) -> dict[int, Equation]:
        """By species, those diffusions that vary in position alone and are positive, as in `solve`."""
        model, algebra, dim, equations = self.model, self._algebra, self._surface.dim, {}
        for number in () if model.is_moving else model.system.numbers("surface"):
            entries = model.system.terms[number].diffusion
            variables = frozenset().union(*map(algebra.variables, entries))
            if variables <= POSITION and (variables or len(entries) > 1):
                formulas = [algebra.formula(entry, "diffusion") for entry in entries]
                matrix = [formulas[start : start + dim] for start in range(0, len(formulas), dim)]
                # Any other is taken at the nodes, and refused there if it is negative.
                with suppress(PhaseFieldError):
                    equations[number] = Equation(
                        self._surface, 0, matrix if entries[1:] else formulas[0], 0, None
                    )
        return equations

    @cached_property
    def initial_features(self) -> Features:
        return self._features([each.initial for each in self.model.system.terms], "an initial value")

    @cached_property
    def lasting_features(self) -> Features:
        """Those of the data that acts after the start."""
        taken = {node for number in self.equations for node in self.model.system.terms[number].diffusion}
        found = self._features([node for node in self.model.searched if node not in taken], "a rate")
        return Features.joined(
            self._surface.dim, [found, *(each.features for each in self.equations.values())]
        )

    @cached_property
    def times(self) -> list[float]:
        """Some at which the data that changes in time is worth a look."""
        return sorted({*np.linspace(0, self.span, _TIMES).tolist(), *self._pulses.landmarks})

    @cached_property
    def _pulses(self) -> Pulses:
        points = np.concatenate([self.points, self.inner_points])
        return Pulses(self._algebra, self.model.searched, points, self.horizon)

    @cached_property
    def watched_points(self) -> Array:
        """Those at which to watch for pulses, with some on each narrow feature and on the boundary."""
        narrow = self.lasting_features.points
        rim = self._surface.boundary.samples if self._surface.boundary else narrow[:0]
        return np.concatenate([self.points, *(each[:: len(each) // _POINTS + 1] for each in (narrow, rim))])

    @property
    def watched_everywhere(self) -> Array:
        """The same, and points in the body."""
        return np.concatenate([self.watched_points, self.inner_points])

    @property
    def duration(self) -> float:
        """A short time, for which a rate may be taken to go on as it is."""
        return float(
            min(self.model.schedule.first_output, self.span / _TIMES, 1 / (self.stiffnesses.max() or 1e-300))
        )

    @cached_property
    def sizes(self) -> Array:
        """A guess at each species' root-mean-square size, which matters for one that starts from nothing."""
        terms, sizes = self.model.system.terms, _rms(self._initial)
        thickness = self._surface.radius / self._surface.dim
        for number, each in enumerate(terms):
            nodes = [each.rate, each.influx]
            is_timed = any(TIME in self._algebra.variables(node) for node in nodes)
            for t in self.times if is_timed else [0.0]:
                rate, influx = _rms(self._values(nodes, t, self._initial))
                lasts = self._pulses.limited(t, t + self.duration, 0.5, self.span).end - t
                gain = (rate + influx / thickness) * lasts
                sizes[number] = max(sizes[number], gain)
            sizes[number] = max(sizes[number], self._size_from_boundary(number))
        return np.asarray(np.where(sizes > 0, sizes, sizes.max() or 1))

    def without_noise(self, nodes: Sequence[int]) -> list[int]:
        """For a search: noise is nowhere narrower than elsewhere, and sampling it is slow."""
        algebra, graph = self._algebra, self._algebra.graph
        noises = {
            graph.sample(each, algebra.dim): algebra.one
            for each in graph.samples
            if isinstance(each.field, Noise)
        }
        return [algebra.substituted(node, noises) for node in nodes]

    def at_all_times(self, nodes: Sequence[int], name: str) -> list[Formula]:
        """Formulas of position. One that depends on t is taken at each of the `times`."""
        algebra = self._algebra
        fixed = (
            algebra.at_time(node, t)
            for node in nodes
            for t in (self.times if TIME in algebra.variables(node) else [0])
        )
        return [algebra.formula(node, name) for node in dict.fromkeys(fixed) if algebra.variables(node)]

    def _features(self, roots: Sequence[int], name: str) -> Features:
        """The largest parts that depend on position alone are searched, and the nonlinear ones with t too."""
        algebra, graph, dim = self._algebra, self._algebra.graph, self._surface.dim
        parts = self.without_noise(algebra.largest_data(roots))
        timed = [node for node in graph.needed_for(parts) if TIME in algebra.variables(node)]
        fixed = [*parts, *(operand for node in timed for operand in graph.nodes[node].operands)]
        fixed = [node for node in dict.fromkeys(fixed) if frozenset() < algebra.variables(node) <= POSITION]
        mixed = {node: None for part in parts for node in nonpolynomial_nodes(graph, part) if node in timed}
        finder = FeatureFinder(self._surface, np.empty((0, dim)))
        searched = [each for each in self.at_all_times(fixed, name) if each.data or each.parts()]
        searched += filter(finder.may_be_narrow, self.at_all_times(list(mixed), name))
        return Features.joined(dim, [finder.by_height(formula, name) for formula in searched])

    def _size_from_boundary(self, number: int) -> float:
        """What its boundary data makes of a species. A Robin law, however fast, only restores a balance."""
        algebra, sizes, radius = self._algebra, [0.0], self._surface.radius
        conditions, diffusion = self.model.conditions.get(number), self.diffusions[number]
        depth = min((diffusion * self.span) ** 0.5, radius)
        for condition in conditions or ():
            if conditions is None or (data := condition.data) is None:
                continue
            points = conditions.samples_of(condition)
            points = points[:: len(points) // _POINTS + 1]
            initial = self._values(
                [each.initial for each in self.model.system.terms], 0, np.empty((0, 0)), points
            )
            nodes = [data, algebra.derivative(data, FIRST_SPECIES + number)]
            for t in self.times if TIME in algebra.variables(data) else [0.0]:
                given, slope = _rms(self._values(nodes, t, initial, points))
                height = (
                    given
                    if condition.is_dirichlet
                    else given / (slope + diffusion / depth if depth else np.inf)
                )
                sizes.append(_OF_BOUNDARY * height)
        return max(sizes)

    def _mean_diffusion(self, entries: Sequence[int]) -> float:
        diagonal = entries[:: self._surface.dim + 1]
        return float(np.maximum(self._values(diagonal, 0.0, self._initial), 0).mean())

    def _stiffness(self, nodes: Sequence[int]) -> float:
        species = range(FIRST_SPECIES, self._algebra.first_integral)
        slopes = [self._algebra.derivative(node, variable) for node in nodes for variable in species]
        return float(_rms(self._values(slopes, 0.0, self._initial)).max())

    def _values(self, roots: Sequence[int], t: float, species: Array, points: Array | None = None) -> Array:
        """With the axes (root, point). The body counts as a ball, and what is undefined counts as 0."""
        algebra, surface, points = self._algebra, self._surface, self.points if points is None else points
        variables = {FIRST_SPECIES + number: values for number, values in enumerate(species)}
        for variable in algebra.integrals_in(roots):
            over, integrand = algebra.integral_of(variable)
            measure = surface.estimated_area * (1 if over == "surface" else surface.radius / surface.dim)
            variables[variable] = measure * np.mean(Evaluator(algebra, [integrand], points)(t, variables)[0])
        values = [
            np.broadcast_to(row, len(points)) for row in Evaluator(algebra, roots, points)(t, variables)
        ]
        return np.nan_to_num(np.array(values, float), posinf=0, neginf=0)


def _inner_points(surface: Surface) -> Array:
    low, high = surface.seeds.min(axis=0), surface.seeds.max(axis=0)
    points = np.random.default_rng(0).uniform(low, high, (50 * _POINTS, surface.dim))
    return np.asarray(points[surface.level_set.values(points) < 0][:_POINTS])


def _rms(values: Array) -> Array:
    return np.asarray(np.hypot.reduce(np.abs(values), axis=-1) / values.shape[-1] ** 0.5)
