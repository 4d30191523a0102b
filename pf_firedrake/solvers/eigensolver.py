"""The lowest eigenvalues of K x = λ M x on a band, by SLEPc's Krylov–Schur method.

The dofs at the band's edge have almost no mass, so M is nearly singular and makes a poor inner product. With
a shift σ > 0, B = K + σM is positive definite. So we solve σM x = μ B x in the inner product of B. Its
eigenvalues are μ = σ/(λ + σ), and the largest μ belong to the lowest λ.
"""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.support import progress
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

_NO_SLEPC = (
    "eigenvalues need SLEPc, and this Firedrake has none. Add slepc4py of your petsc4py's version, from "
    "conda-forge or as its page on PyPI says. Or, in a clone, set PF_FIREDRAKE_BUILD to conda or source, "
    "and ./run builds a Firedrake that has it"
)
_MOST_RESTARTS = 300

Map = Callable[[Array], Array]


def require_slepc() -> Any:
    """The module `slepc4py.SLEPc`. If it is not installed, the error says how to get it."""
    try:
        return import_module("slepc4py.SLEPc")
    except ImportError:
        raise PhaseFieldError(_NO_SLEPC) from None


def most_further(count: int) -> int:
    """The most pairs that are returned beyond the count."""
    return count // 2 + 16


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
        self, nodes: Nodes, mass: Map, shifted: Map, inverse: Map, diagonal: Array, tolerance: float
    ) -> None:
        self._nodes, self._maps, self._inverse, self._tolerance = nodes, (mass, shifted), inverse, tolerance
        self._random, self._noise = np.random.default_rng(nodes.comm.rank), np.sqrt(np.abs(diagonal))
        self.solves = 0

    def largest(self, count: int, known: Array, bound: Callable[[float], float]) -> tuple[Pairs, float]:
        """The `count` pairs with the largest μ whose vectors are orthogonal to the `known` eigenvectors.

        Further pairs follow them, down to the `bound`, which is a function of the last one's μ. The second
        result is the largest μ that is left out.

        In exact arithmetic a Krylov space holds only one eigenvector of a multiple eigenvalue, so a single
        search may miss the other copies. The search is therefore repeated, with all that was found deflated,
        until it finds nothing more that belongs in the list.
        """
        found, most, wanted = self._search(count, known), count + most_further(count), 1
        while True:
            least = max([bound(found.values[count - 1]), *found.values[most - 1 : most]])
            # By Weyl's law, about so many lie above the bound.
            expected = min(round(count * found.values[count - 1] / least), most)
            wanted = max(wanted, expected - len(found.values))
            more = self._search(wanted, np.concatenate([known, found.vectors]))
            missed = int((more.values > least * (1 + self._tolerance)).sum())
            found, wanted = found.joined(more), min(2 * missed, count)
            if not missed:
                kept = min(max(int((found.values > least).sum()), count), most, len(found.values) - 1)
                return Pairs(*(each[:kept] for each in found)), float(found.values[kept])

    def _search(self, count: int, known: Array) -> Pairs:
        SLEPc, nodes = require_slepc(), self._nodes
        with ExitStack() as stack:

            def freed(each: Any) -> Any:
                stack.callback(each.destroy)
                return each

            def vector(values: Array) -> PETSc.Vec:
                return freed(PETSc.Vec().createWithArray(values, (nodes.owned, nodes.total), comm=nodes.comm))

            sizes, solver = [(nodes.owned, nodes.total)] * 2, freed(SLEPc.EPS().create(nodes.comm))
            solver.setOperators(
                *(freed(PETSc.Mat().createPython(sizes, _Shell(each), nodes.comm)) for each in self._maps)
            )
            solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
            solver.setPurify(False)
            solver.setDimensions(count, min(count + max(count // 2, 24), nodes.total - len(known)))
            solver.setTolerances(self._tolerance, _MOST_RESTARTS)
            ksp = solver.getST().getKSP()
            ksp.setType("preonly")
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(_Shell(self._counted))
            if len(known):
                solver.setDeflationSpace([vector(row) for row in known])
            solver.setInitialSpace(vector(self._start()))
            solver.solve()
            if (converged := solver.getConverged()) < count:
                raise NotConverged(converged, count)
            vectors, numbers = np.empty((converged, nodes.owned)), range(converged)
            values = [solver.getEigenpair(number, vector(vectors[number])).real for number in numbers]
            return Pairs(np.array(values), np.array([solver.getErrorEstimate(n) for n in numbers]), vectors)

    def _start(self) -> Array:
        """The response to white noise, which holds as much of a mode on small cells as of any other."""
        return self._counted(self._noise * self._random.normal(size=self._nodes.owned))

    def _counted(self, load: Array) -> Array:
        self.solves += 1
        progress.report(f"iteration {self.solves}")
        return self._inverse(load)
