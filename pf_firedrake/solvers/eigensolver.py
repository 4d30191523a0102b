"""The lowest eigenvalues of K x = λ M x on a band, by SLEPc's Krylov–Schur method.

The dofs at the band's edge have almost no mass, so M is nearly singular and makes a poor inner product. With
a shift σ > 0, B = K + σM is positive definite. So we solve σM x = μ B x in the inner product of B. Its
eigenvalues are μ = σ/(λ + σ), and the largest μ belong to the lowest λ.

Eigenvalues that crowd together far from the shift, as they do above a high plateau of the reaction, converge
slowly. The search then goes on with (pB − σM)⁻¹ B, whose pole p lies just above them and so spreads them out.
"""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

_NO_SLEPC = (
    "eigenvalues need SLEPc, and this Firedrake has none. Add slepc4py of your petsc4py's version, from "
    "conda-forge or as its page on PyPI says. Or, in a clone, set PF_FIREDRAKE_BUILD to conda or source, "
    "and ./run builds a Firedrake that has it"
)
# The most restarts in all, and before a search is given up in favour of a new pole.
_MOST_RESTARTS, _RESTARTS_AT_POLE = 300, 6
# The first pole lies at least this share above its μ, since rounding grows as it comes closer. If that is not
# close enough, the next one may come closer by the second factor.
_FIRST_DISTANCE, _CLOSER = 1e-3, 30
_MOST_POLES = 20
# To see that a μ lies below a bound, this relative error is enough.
_ROUGH = 1e-4

Map = Callable[[Array], Array]
# For a pole p: the inverse of pB − σM, and that matrix's number of negative eigenvalues.
AtPole = Callable[[float], tuple[Map, int]]


def require_slepc() -> Any:
    """The module `slepc4py.SLEPc`. If it is not installed, the error says how to get it."""
    try:
        return import_module("slepc4py.SLEPc")
    except ImportError:
        raise PhaseFieldError(_NO_SLEPC) from None


def most_further(count: int) -> int:
    """The most pairs that are returned beyond the count."""
    return count // 2 + 16


def is_below(value: float, error: float, least: float) -> bool:
    """Whether a μ that has only this relative accuracy so far is sure to stay below `least`."""
    return bool(error <= _ROUGH and value * (1 + 10 * error) < least)


class NotConverged(PhaseFieldError):
    def __init__(self, converged: int, count: int) -> None:
        super().__init__(
            f"the eigensolver did not converge: it found {converged} of {count} eigenvalues. "
            "They may lie too close together, or the diffusion may vary by many orders of magnitude"
        )


class Pairs(NamedTuple):
    """Eigenvalues μ, bounds on their relative errors, and vectors at the owned nodes, one to a row."""

    values: Array
    residuals: Array
    vectors: Array

    def joined(self, other: "Pairs") -> "Pairs":
        """These and the other ones, with the largest μ first."""
        both = Pairs(*map(np.concatenate, zip(self, other, strict=True)))
        return Pairs(*(each[np.argsort(-both.values, kind="stable")] for each in both))


class _Shell:
    """Wraps a function of arrays as the Python context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Map) -> None:
        self._function = function

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._function(x.array_r)

    apply = mult


class Eigensolver:
    """Finds the largest μ of σM x = μ B x, without access to the matrices' entries.

    `mass`, `shifted` and `inverse` apply σM, B and B⁻¹ to the values at the owned nodes, and `diagonal` is
    that of σM. `solves` counts the applications of B⁻¹.
    """

    def __init__(
        self,
        nodes: Nodes,
        mass: Map,
        shifted: Map,
        inverse: Map,
        diagonal: Array,
        tolerance: float,
        at_pole: AtPole | None = None,
    ) -> None:
        self._nodes, self._maps, self._inverse, self._tolerance = nodes, (mass, shifted), inverse, tolerance
        self._random, self._noise = np.random.default_rng(nodes.comm.rank), np.sqrt(np.abs(diagonal))
        self._at_pole, self._pole, self._distance = at_pole, 0.0, _FIRST_DISTANCE
        self.solves = 0

    def largest(self, count: int, known: Array, bound: Callable[[float], float]) -> tuple[Pairs, float]:
        """The `count` pairs with the largest μ whose vectors are orthogonal to the `known` eigenvectors.

        Further pairs follow them, down to the `bound`, which is a function of the last one's μ. The second
        result is the largest μ that is left out.

        In exact arithmetic a Krylov space holds only one eigenvector of a multiple eigenvalue, so a single
        search may miss the other copies. The search is therefore repeated, with all that was found deflated,
        until it finds nothing more that belongs in the list.
        """
        found, most, wanted = self._search(count, known, 0)[0], count + most_further(count), 1
        while True:
            least = max([bound(found.values[count - 1]), *found.values[most - 1 : most]])
            # By Weyl's law, about so many lie above the bound.
            expected = min(round(count * found.values[count - 1] / least), most)
            wanted = max(wanted, expected - len(found.values))
            more, rest = self._search(wanted, np.concatenate([known, found.vectors]), least)
            missed = int((more.values > least * (1 + self._tolerance)).sum())
            found, wanted = found.joined(more), min(2 * missed, count)
            if not missed:
                kept = min(max(int((found.values > least).sum()), count), most)
                return Pairs(*(each[:kept] for each in found)), max([rest, *found.values[kept : kept + 1]])

    def _search(self, count: int, known: Array, least: float) -> tuple[Pairs, float]:
        """At least `count` pairs, or else those above `least`. And a bound on the μ that comes next."""
        found = Pairs(np.empty(0), np.empty(0), known[:0])
        for _ in range(_MOST_POLES if self._at_pole else 1):
            more, (value, error) = self._krylov_schur(count - len(found.values), known, least)
            found = found.joined(more)
            if len(found.values) >= count:
                return found, found.values[-1]
            if is_below(value, error, least):
                return found, value * (1 + error)
            known = np.concatenate([known, more.vectors])
            self._move_pole(value, error, known)
        raise NotConverged(len(found.values), count)

    def _move_pole(self, value: float, error: float, known: Array) -> None:
        """To just above the next μ, which is known with this relative error.

        By Sylvester's law of inertia, pB − σM has a negative eigenvalue for each μ above p. So the pole is
        raised until those are all known.
        """
        if self._at_pole is None:
            return
        products = np.array([[row @ each(row) for row in known] for each in self._maps])
        known_values, distance = (
            np.divide(*self._nodes.comm.allreduce(products)),
            max(2 * error, self._distance),
        )
        self._distance = max(self._distance / _CLOSER, 1e-12)
        while True:
            self._pole = value * (1 + distance)
            self._inverse, above = self._at_pole(self._pole)
            if above <= (known_values > self._pole).sum() or self._pole > 1:
                return
            distance *= 10

    def _krylov_schur(self, count: int, known: Array, least: float) -> tuple[Pairs, tuple[float, float]]:
        """The pairs that have converged, and the next μ with its relative error."""
        pole, following = self._pole, [0.0, np.inf]

        def in_mu(values: Any, errors: Any) -> tuple[Any, Any]:
            return (pole - 1 / values, errors / np.abs(pole * values - 1)) if pole else (values, errors)

        def watch(_: object, restarts: int, converged: int, values: Array, errors: Array) -> None:
            if converged < len(values):
                following[:] = in_mu(values[converged].real, errors[converged])

        def stop(solver: Any, restarts: int, most: int, converged: int, wanted: int) -> int:
            reasons = SLEPc.EPS.ConvergedReason
            if converged >= wanted or is_below(following[0], following[1], least):
                return int(reasons.CONVERGED_USER)
            return int(reasons.DIVERGED_ITS if restarts >= most else reasons.CONVERGED_ITERATING)

        SLEPc, nodes = require_slepc(), self._nodes
        with ExitStack() as stack:

            def freed(each: Any) -> Any:
                stack.callback(each.destroy)
                return each

            def vector(values: Array) -> PETSc.Vec:
                return freed(PETSc.Vec().createWithArray(values, (nodes.owned, nodes.total), comm=nodes.comm))

            sizes, solver = [(nodes.owned, nodes.total)] * 2, freed(SLEPc.EPS().create(nodes.comm))
            # SLEPc applies the first and then the inverse, in the inner product of the second.
            maps = [self._maps[1]] * 2 if pole else self._maps
            solver.setOperators(
                *(freed(PETSc.Mat().createPython(sizes, _Shell(each), nodes.comm)) for each in maps)
            )
            solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            solver.setPurify(False)
            solver.setDimensions(count, min(count + max(count // 2, 24), nodes.total - len(known)))
            solver.setTolerances(self._tolerance, _RESTARTS_AT_POLE if self._at_pole else _MOST_RESTARTS)
            solver.setMonitor(watch)
            solver.setStoppingTest(stop)
            ksp = solver.getST().getKSP()
            ksp.setType("preonly")
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(_Shell(self._counted))
            if len(known):
                solver.setDeflationSpace([vector(row) for row in known])
            solver.setInitialSpace(vector(self._start()))
            solver.solve()
            converged = solver.getConverged()
            vectors, numbers = np.empty((converged, nodes.owned)), range(converged)
            values = [solver.getEigenpair(number, vector(vectors[number])).real for number in numbers]
            errors = np.array([solver.getErrorEstimate(number) for number in numbers])
            return Pairs(*in_mu(np.array(values), errors), vectors), (following[0], following[1])

    def _start(self) -> Array:
        """The response to white noise, which holds as much of a mode on small cells as of any other."""
        return self._counted(self._noise * self._random.normal(size=self._nodes.owned))

    def _counted(self, load: Array) -> Array:
        self.solves += 1
        progress.report(f"iteration {self.solves}")
        return self._inverse(load)
