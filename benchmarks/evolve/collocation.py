"""Solves a known problem on one body, by collocation along its meridian and SciPy's Radau method in time.

A bulk is covered by shrunken copies of the meridian. On a moving shape the points keep their s, and whatever
velocity is left over is a flux between them. Each species obeys

    d(W u)/dt = −Gᵀ W D G u + Cᵀ W v u + W rate + Tᵀ W_surface influx,

with weights W, derivatives G and C, the velocity v relative to the points, and T for values on the surface.
"""

from collections import ChainMap
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.evolve.elements import Elements, Fourier, graded_edges
from benchmarks.evolve.formulas import evaluate, substituted
from benchmarks.evolve.problem import Problem
from benchmarks.evolve.shapes import Shape
from pf_firedrake.support.arrays import Array

diagonal = sparse.diags_array


class Grid:
    """The points of one body: along the meridian, and for a bulk also in depth, which varies slowest."""

    def __init__(self, shape: Shape, along: Elements, down: Elements) -> None:
        self.shape, self.along, self.down = shape, along, down

    @classmethod
    def of(cls, problem: Problem, shape: Shape, count: int) -> "Grid":
        # Gauss points crowd towards the ends, so a layer a quarter as thick needs only twice as many.
        down = Elements(np.array([shape.cavity, 1]), round(count * max(0.65 / problem.layer**0.5, 1)))
        if problem.has_bulk:
            # Its factors are nearly dense in any case, and a single polynomial needs the fewest points.
            count *= problem.intervals
            return cls(
                shape,
                Fourier(count) if shape.is_periodic else Elements(np.array(shape.interval), count),
                down,
            )
        edges = graded_edges(shape.interval, problem.intervals, problem.narrow, shape.is_periodic)
        return cls(shape, Elements(edges, count, shape.is_periodic), down)

    def inside(self) -> tuple[Array, Array]:
        """The places in the meridian's plane, and their weights."""
        s, depths = (c.ravel() for c in np.meshgrid(self.along.points, self.down.points))
        places, (X, r), (dX, dr) = self.shape.at(s, 0, depths), self.shape.at(s), self.shape.slopes(s)
        areas = (
            np.kron(self.down.weights, self.along.weights) * depths * ((X - self.shape.centre) * dr - r * dX)
        )
        return places, areas * self.shape.girths(places)

    def gradient_inside(self) -> sparse.csr_array:
        """Its components away from the centre and around it, one above the other."""
        rays = self.shape.at(self.along.points) - [[self.shape.centre], [0]]
        lengths, slopes = np.hypot(*rays), self.shape.slopes(self.along.points)
        # On a circle the first is zero but for rounding, which would fill the matrix.
        outward = ((rays * slopes).sum(axis=0) / lengths).round(14)
        around = (rays[0] * slopes[1] - rays[1] * slopes[0]) / lengths
        radial = sparse.kron(self.down.derivative, diagonal(1 / lengths))
        angular = sparse.kron(diagonal(1 / self.down.points), diagonal(1 / around) @ self.along.derivative)
        slant = diagonal(np.tile(outward / around, len(self.down.points)))
        return sparse.vstack([radial, angular - slant @ radial], format="csr")

    def trace(self) -> sparse.csr_array:
        depths = self.down.interpolation(np.array(self.shape.sheets, float))
        return sparse.kron(depths, sparse.eye_array(len(self.along.points)), format="csr")


class _Geometry(NamedTuple):
    """At one time. The mappings are by home: surface, pool or bulk."""

    names: dict[str, dict[str, Any]]
    weights: dict[str, Array]
    # On the surface: unit tangents, lengths per unit of s, and the velocity in s relative to the points.
    tangents: Array
    speeds: Array
    drift: Array | None


class _End(NamedTuple):
    """A condition where the meridian ends."""

    kind: str
    formula: Any
    s: float
    # It gives the value there.
    row: Array
    # What a unit of excess over a Dirichlet value adds to the derivative.
    lift: Array


class Collocation:
    """The unknowns are the amounts at the points, over the weights at the start."""

    def __init__(self, problem: Problem, grid: Grid, share: float) -> None:
        """The formulas are taken on the meridian that lies at this share of the sweep."""
        self.problem, self.grid, self.shape, self.share = problem, grid, grid.shape, share
        self.species = substituted(problem.species, problem.fields)
        self.homes = {name: problem.home(name) for name in self.species}
        along, sheets = grid.along, sparse.eye_array(len(self.shape.sheets))
        count = len(along.points) * len(self.shape.sheets)
        self.traces = {
            "surface": sparse.eye_array(count).tocsr(),
            "pool": sparse.csr_array(np.ones((count, 1))),
        }
        self.gradients = {"surface": sparse.kron(sheets, along.derivative, format="csr")}
        self.transport = sparse.kron(sheets, along.centred_derivative.T, format="csr")
        if problem.has_bulk:
            self.traces["bulk"], self.gradients["bulk"] = grid.trace(), grid.gradient_inside()
        self.divergences = {home: matrix.T.tocsr() for home, matrix in self.gradients.items()}
        self.spreads = {home: matrix.T.tocsr() for home, matrix in self.traces.items()}
        self.ends = {name: self._ends(keys) for name, keys in self.species.items()}
        self.changes = (
            "t" in compile(" + ".join([*self.shape.meridian, *(problem.velocity or ())]), "", "eval").co_names
        )
        self._geometry_at = lru_cache(8)(self._geometry)
        self._kept: dict[str, tuple[Array, Any]] = {}
        self.first = self._geometry(0).weights
        stops = np.cumsum([0, *(len(self.first[home]) for home in self.homes.values())])
        self.slices = {name: slice(*pair) for name, pair in zip(self.species, pairwise(stops), strict=True)}

    def _ends(self, keys: Mapping[str, Any]) -> list[_End]:
        ends, along = [], self.grid.along
        for face, s, sign in zip(self.shape.faces, self.shape.interval, (1, -1), strict=True):
            row = along.interpolation(np.array([s])).toarray()[0]
            for kind in "dirichlet", "neumann":
                given = keys.get(kind)
                formula = given.get(face) if isinstance(given, Mapping) else given
                if face and formula is not None:
                    ends.append(_End(kind, formula, s, row, sign * row / along.weights))
        return ends

    def _coordinates(self, places: Array, t: float) -> dict[str, Any]:
        return {"t": t, **dict(zip("XYZ", self.shape.swept(places, self.share), strict=False))}

    def _geometry(self, t: float) -> _Geometry:
        shape, along = self.shape, self.grid.along

        def on_sheets(s: Array, t: complex) -> Array:
            return np.hstack([shape.at(s, t, size) for size in shape.sheets])

        # Derivatives are the imaginary parts after a tiny imaginary step.
        stepped = on_sheets(along.points + 1e-30j, t)
        places, slopes = stepped.real, shape.swept(stepped, self.share).imag * 1e30
        speeds = np.linalg.norm(slopes, axis=0)
        weights = {"surface": np.resize(along.weights, len(speeds)) * speeds * shape.girths(places)}
        weights["pool"] = np.array([shape.volume(along, t)])
        names: dict[str, dict[str, Any]] = {"surface": self._coordinates(places, t), "pool": {"t": t}}
        if "bulk" in self.traces:
            inside, weights["bulk"] = self.grid.inside()
            names["bulk"] = self._coordinates(inside, t)
        relative = -shape.swept(on_sheets(along.points + 0j, t + 1e-30j), self.share).imag * 1e30
        for component, formula in zip(relative, self.problem.velocity or (), strict=False):
            component += evaluate(formula, names["surface"])
        drift = (relative * slopes).sum(axis=0) / speeds**2
        return _Geometry(names, weights, slopes / speeds, speeds, drift if drift.any() else None)

    def geometry(self, t: float) -> _Geometry:
        return self._geometry_at(t if self.changes else 0)

    def values(self, t: float, state: Array) -> dict[str, Array]:
        weights = self.geometry(t).weights
        return {n: state[self.slices[n]] * (self.first[h] / weights[h]) for n, h in self.homes.items()}

    def _names(self, t: float, values: Mapping[str, Array]) -> dict[str, dict[str, Any]]:
        """What formulas may use, in each home."""
        geometry = self.geometry(t)
        weights, area = geometry.weights, geometry.weights["surface"].sum()
        shared = {
            "t": t,
            "area": area,
            "volume": weights["pool"][0],
            "integral": lambda g: (weights["surface"] * g).sum(),
            "mean": lambda g: (weights["surface"] * g).sum() / area,
            "bulk_integral": lambda text: (weights["bulk"] * evaluate(text, names["bulk"])).sum(),
        }
        names: dict[str, dict[str, Any]] = {home: own | shared for home, own in geometry.names.items()}
        for name, home in self.homes.items():
            names[home][name] = values[name]
            if home == "surface":
                # For the integrals in a pool's rate.
                names["pool"][name] = values[name]
            else:
                names["surface"][name] = self.traces[home] @ values[name]
        return names

    def _conductances(self, name: str, geometry: _Geometry, names: Mapping[str, Any]) -> Array:
        home, diffusion = self.homes[name], self.species[name]["diffusion"]
        if isinstance(diffusion, list):
            tangents = geometry.tangents
            D = sum(
                evaluate(entry, names[home]) * tangents[i] * tangents[j]
                for i, row in enumerate(diffusion)
                for j, entry in enumerate(row)
            )
        else:
            D = evaluate(diffusion, names[home])
        weighted = geometry.weights[home] * D
        return weighted / geometry.speeds**2 if home == "surface" else np.tile(weighted, 2)

    def _diffusion(self, name: str, u: Array, t: float, conductances: Array) -> Array:
        slopes, gain, excesses = self.gradients[self.homes[name]] @ u, np.zeros(len(u)), []
        for end in self.ends[name]:
            place = self.shape.at(np.array([end.s]), t)
            given = evaluate(end.formula, self._coordinates(place, t))
            if end.kind == "neumann":
                gain += given * self.shape.girths(place) * end.row
            else:
                excesses.append((end, end.row @ u - given))
                slopes = slopes + excesses[-1][1] * end.lift
        fluxes = conductances * slopes
        for end, excess in excesses:
            gain -= (end.lift @ fluxes + conductances @ end.lift**2 * excess) * end.row
        return gain - self.divergences[self.homes[name]] @ fluxes

    def rates(self, t: float, state: Array) -> Array:
        geometry, values, rates = self.geometry(t), self.values(t, state), np.empty_like(state)
        names, weights = self._names(t, values), geometry.weights
        for name, home in self.homes.items():
            keys = self.species[name]
            gain = weights[home] * evaluate(keys.get("rate", 0), names[home])
            if "influx" in keys:
                gain += self.spreads[home] @ (weights["surface"] * evaluate(keys["influx"], names["surface"]))
            if "diffusion" in keys:
                gain += self._diffusion(name, values[name], t, self._conductances(name, geometry, names))
            if home == "surface" and geometry.drift is not None:
                gain += self.transport @ (weights[home] * geometry.drift * values[name])
            rates[self.slices[name]] = gain / self.first[home]
        return rates

    def jacobian(self, t: float, state: Array) -> Any:
        """It leaves out how integrals and diffusivities change, which only slows Newton's method."""
        geometry, values = self.geometry(t), self.values(t, state)
        names = self._names(t, values)
        weights = geometry.weights

        def slope(formula: Any, home: str, other: str) -> Any:
            known = names[home]
            real = {key: lambda g, key=key: known[key](np.real(g)) for key in ("integral", "mean")}
            stepped = ChainMap({other: known[other] + 1e-100j}, real, known)
            return diagonal(weights[home] * np.imag(evaluate(formula, stepped)) * 1e100)

        def block(name: str, other: str) -> Any:
            keys, home, source = self.species[name], self.homes[name], self.homes[other]
            matrix = sparse.csr_array((len(values[name]), len(values[other])))
            if home in (source, "surface"):
                local = slope(keys.get("rate", 0), home, other)
                matrix += local if home == source else local @ self.traces[source]
            if "influx" in keys:
                matrix += self.spreads[home] @ slope(keys["influx"], "surface", other) @ self.traces[source]
            if name == other and home == "surface" and geometry.drift is not None:
                matrix += self.transport @ diagonal(weights[home] * geometry.drift)
            matrix = self._stored(matrix)
            if name == other and "diffusion" in keys:
                matrix -= self._stiffness(name, self._conductances(name, geometry, names))
            return diagonal(1 / self.first[home]) @ matrix @ diagonal(self.first[source] / weights[source])

        blocks = [[block(name, other) for other in self.species] for name in self.species]
        return np.block(blocks) if self.problem.has_bulk else sparse.block_array(blocks)

    def _stored(self, matrix: Any) -> Any:
        return matrix.toarray() if self.problem.has_bulk else matrix

    def _stiffness(self, name: str, conductances: Array) -> Any:
        if name not in self._kept or not np.array_equal(self._kept[name][0], conductances):
            self._kept[name] = conductances, self._assembled(name, conductances)
        return self._kept[name][1]

    def _assembled(self, name: str, conductances: Array) -> Any:
        gradient, penalty = self.gradients[self.homes[name]], 0
        for end in self.ends[name]:
            if end.kind == "dirichlet":
                gradient = gradient + sparse.csr_array(np.outer(end.lift, end.row))
                penalty = penalty + sparse.csr_array(conductances @ end.lift**2 * np.outer(end.row, end.row))
        return self._stored(gradient.T @ diagonal(conductances) @ gradient + penalty)

    def solve(self, tolerance: float, sizes: Mapping[str, float]) -> dict[str, Array]:
        """Each species' values, with a row for each output time. The tolerance is relative to the sizes."""
        names, times = self.geometry(0).names, self.problem.times
        state, scales = np.empty((2, max(part.stop for part in self.slices.values())))
        for name, home in self.homes.items():
            state[self.slices[name]] = evaluate(self.species[name].get("initial", 0), names[home])
            scales[self.slices[name]] = sizes[name]
        # Species in very different units would otherwise mislead the choice of pivots.
        states = [state := state / scales]

        def jacobian(t: float, y: Array) -> Any:
            return diagonal(1 / scales) @ self.jacobian(t, scales * y) @ diagonal(scales)

        # A bulk's time goes into factoring, of which LSODA needs far less. It is less strict, though.
        method, tolerance = ("LSODA", tolerance / 20) if self.problem.has_bulk else ("Radau", tolerance)
        for start, end in pairwise(np.unique([0, *self.problem.stops, times[-1]])):
            wanted = times[(start < times) & (times <= end)]
            # Data that jumps at a stop must be taken on this side of it.
            low, high = start + 1e-14 * end, end * (1 - 1e-14)
            result = solve_ivp(
                lambda t, y, low=low, high=high: self.rates(min(max(t, low), high), scales * y) / scales,
                (start, end),
                state,
                method,
                np.union1d(wanted, end),
                jac=jacobian,
                rtol=tolerance,
                atol=tolerance,
            )
            if not result.success:
                raise ArithmeticError(f"the reference solution failed: {result.message}")
            state, states = result.y[:, -1], [*states, *result.y.T[: len(wanted)]]
        rows = [self.values(t, scales * state) for t, state in zip(times, states, strict=True)]
        return {name: np.array([row[name] for row in rows]) for name in self.species}
