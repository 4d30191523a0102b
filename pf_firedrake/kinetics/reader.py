"""Reads a formula that may use t, the species, integrals and `noise` into a system's graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pf_firedrake.expressions.formula.cursor import CLOSING
from pf_firedrake.expressions.formula.parser import Parser
from pf_firedrake.expressions.formula.sampled import Sample
from pf_firedrake.expressions.formula.tokens import Token
from pf_firedrake.expressions.parameters import constant
from pf_firedrake.kinetics.algebra import TIME, Algebra
from pf_firedrake.kinetics.noise import DEFAULT_LENGTH, Noise
from pf_firedrake.support.errors import PhaseFieldError

WORDS = ("t", "area", "volume", "integral", "mean", "bulk_integral", "noise")


@dataclass(frozen=True)
class Reader:
    """The names that a system's formulas may use. A parameter or a field hides a word of the same name."""

    algebra: Algebra
    species: Sequence[str]
    parameters: Mapping[str, float]
    fields: Mapping[str, Any]
    seed: int
    # The size of the surface, which gives `noise` its default length.
    size: float
    _noises: dict[tuple[str, float], Noise] = field(default_factory=dict)

    def read(self, given: Any, owner: str, equation: bool = False) -> int:
        """The node of a formula, a number or data that can only be sampled. `owner` picks its noise."""
        graph = self.algebra.graph
        if isinstance(given, str):
            return _Parser(given, self, owner).whole(equation)
        if isinstance(given, Real):
            return graph.constant(constant(given))
        if given is None or isinstance(given, Sequence):
            raise PhaseFieldError("expected one formula or number")
        return graph.sample(Sample(given), self.algebra.dim)

    def noise(self, owner: str, length: float) -> int:
        dim = self.algebra.dim
        noise = self._noises.setdefault((owner, length), Noise(dim, length, self.seed, owner))
        return self.algebra.graph.sample(Sample(noise), dim)


class _Parser(Parser):
    def __init__(self, text: str, reader: Reader, owner: str) -> None:
        self._words = [word for word in WORDS if word not in reader.parameters and word not in reader.fields]
        names = [*reader.species, *self._words]
        super().__init__(text, reader.algebra.dim, reader.parameters, names, reader.fields)
        self._reader, self._algebra, self._owner = reader, reader.algebra, owner
        self.graph = reader.algebra.graph

    def atom(self) -> int:
        token, algebra = self.next, self._algebra
        if token.text in self._reader.species:
            self.take("name")
            self.refuse_arguments(token)
            return algebra.species(self._reader.species.index(token.text))
        if token.text not in self._words:
            return super().atom()
        self.take("name")
        match token.text:
            case "t":
                return self.graph.coordinate(TIME)
            case "noise":
                return self._reader.noise(self._owner, self._length_of_noise(token))
            case "area" | "volume":
                if self._has_argument(token):
                    advice = "for a part, write integral(z > 0), and for a product, write *"
                    raise self.error(f"{token.text} takes no argument; {advice}", token)
                return algebra.area if token.text == "area" else algebra.volume
            case "mean":
                return self.graph.apply(
                    "divide", algebra.integral("surface", self.integrand(token)), algebra.area
                )
        return algebra.integral("surface" if token.text == "integral" else "bulk", self.integrand(token))

    def definition(self, name: str, text: str) -> int:
        """A field is one function, whichever species uses it. So its noise is its own."""
        owner, self._owner = self._owner, name
        node = super().definition(name, text)
        self._owner = owner
        return node

    def _has_argument(self, name: Token) -> bool:
        return self.next.kind in CLOSING and self.next.start == name.end

    def _length_of_noise(self, name: Token) -> float:
        if not self._has_argument(name):
            return DEFAULT_LENGTH * self._reader.size
        opening = self.take(*CLOSING)
        assert opening is not None
        with self.inside(opening):
            length = self.graph.value(self.sum())
            self.close(opening)
        if length is None or length <= 0:
            advice = "for a product, write noise*(…)"
            raise self.error(f"the length in noise(…) must be a positive number; {advice}", name)
        return length
