"""The forcing that makes given functions solve a system, derived symbolically."""

from collections.abc import Sequence
from dataclasses import replace

from pf_firedrake.kinetics.algebra import TIME
from pf_firedrake.kinetics.system import System, Terms


class Forcing:
    """Takes each term of the equations for the species' `exact` formulas."""

    def __init__(self, system: System, level_set: int | None) -> None:
        """`level_set` is the node of φ, which is positive outside. A mesh's own triangles have none."""
        self._algebra = algebra = system.algebra
        self._exact = {
            algebra.species(number): each.exact
            for number, each in enumerate(system.terms)
            if each.exact is not None
        }
        self._velocity = [self._of_exact(each) for each in system.velocity] or [algebra.zero] * algebra.dim
        self._normal: list[int] = []
        self._speed = algebra.zero
        if level_set is not None:
            slopes, apply = algebra.gradient(level_set), algebra.graph.apply
            length = apply("sqrt", algebra.dot(slopes, slopes))
            self._normal = [apply("divide", slope, length) for slope in slopes]
            if (rise := algebra.derivative(level_set, TIME)) != algebra.zero:
                self._speed = apply("negative", apply("divide", rise, length))

    def added_to(self, terms: Terms) -> Terms:
        """On triangles the rate lacks the divergence of the flux, which must be added in weak form."""
        algebra, u = self._algebra, terms.exact
        assert u is not None
        rate, influx = algebra.derivative(u, TIME), self._of_exact(terms.influx)
        if terms.place == "bulk":
            flux = self._diffusive_flux(terms, algebra.gradient(u))
            rate = algebra.difference(rate, algebra.sum(map(algebra.derivative, flux, range(algebra.dim))))
            influx = algebra.dot(flux, self._normal)
        elif terms.place == "pool":
            gain = algebra.integral("surface", algebra.difference(algebra.product(u, self._speed), influx))
            rate = algebra.sum([rate, algebra.graph.apply("divide", gain, algebra.volume)])
        elif self._normal:
            rate = algebra.sum(
                [rate, self._motion(u), algebra.graph.apply("negative", self._diffusion(terms))]
            )
        return replace(terms, rate=self._forced(terms.rate, rate), influx=self._forced(terms.influx, influx))

    def flux(self, terms: Terms) -> list[int]:
        """For the exact u: the diffusion times its gradient along the surface. Not for triangles."""
        assert terms.exact is not None
        return self._diffusive_flux(terms, self._tangential(self._algebra.gradient(terms.exact)))

    def parts_of_flux(self, terms: Terms) -> list[int]:
        """For the exact u: its gradient in space, the velocity times u, and the entries of the diffusion."""
        algebra, u = self._algebra, terms.exact
        assert u is not None
        carried = [algebra.product(u, each) for each in self._velocity]
        return [*algebra.gradient(u), *carried, *map(self._of_exact, terms.diffusion)]

    def _forced(self, given: int, needed: int) -> int:
        algebra, own = self._algebra, self._of_exact(given)
        return given if own == needed else algebra.sum([given, algebra.difference(needed, own)])

    def _of_exact(self, node: int) -> int:
        return self._algebra.substituted(node, self._exact)

    def _motion(self, u: int) -> int:
        """w · ∇u + u div_Γ w, for the whole velocity w."""
        algebra = self._algebra
        w = [
            algebra.sum([along, algebra.product(self._speed, across)])
            for along, across in zip(self._tangential(self._velocity), self._normal, strict=True)
        ]
        return algebra.sum([algebra.dot(w, algebra.gradient(u)), algebra.product(u, self._divergence(w))])

    def _diffusion(self, terms: Terms) -> int:
        return self._divergence(self._tangential(self.flux(terms)))

    def _diffusive_flux(self, terms: Terms, slopes: Sequence[int]) -> list[int]:
        algebra, entries = self._algebra, [self._of_exact(each) for each in terms.diffusion]
        if len(entries) == 1:
            return [algebra.product(entries[0], slope) for slope in slopes]
        return [
            algebra.dot(entries[start : start + algebra.dim], slopes)
            for start in range(0, len(entries), algebra.dim)
        ]

    def _tangential(self, vector: Sequence[int]) -> list[int]:
        algebra, across = self._algebra, self._algebra.dot(vector, self._normal)
        return [
            algebra.difference(each, algebra.product(across, normal))
            for each, normal in zip(vector, self._normal, strict=True)
        ]

    def _divergence(self, vector: Sequence[int]) -> int:
        """Along the surface."""
        algebra = self._algebra
        return algebra.sum(self._tangential(algebra.gradient(each))[axis] for axis, each in enumerate(vector))
