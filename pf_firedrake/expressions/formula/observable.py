"""A number that is made of integrals over the surface, such as `integral(k u)/area`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from pf_firedrake.expressions.formula.cursor import CLOSING
from pf_firedrake.expressions.formula.integrand import Integrand
from pf_firedrake.expressions.formula.parser import Parser
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.expressions.formula.tokens import Token
from pf_firedrake.expressions.formula.vocabulary import COORDINATES
from pf_firedrake.support.errors import PhaseFieldError

_UNKNOWN = "u"
_WORDS = ("integral", "mean", "area", _UNKNOWN)


class Observable:
    """A formula in `integral(…)`, `mean(…)`, `area` and the parameters.

    Inside an integral it may also use the coordinates, the unknown `u`, the fields and other integrals. A
    parameter or a field that has one of these names keeps its own meaning.
    """

    def __init__(
        self,
        text: str,
        dim: int,
        parameters: Mapping[str, float] | None = None,
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        self.text, self.dim, self.parameters, self.fields = text, dim, dict(parameters or {}), fields or {}
        parser = _ObservableParser(text, dim, self.parameters, self.fields)
        root = parser.whole()
        self.needs_data = bool(parser.graph.samples)
        self.needs_solution = parser.has_read_unknown
        self._graph, self._root, self._integrands = parser.graph, root, list(parser.integrals)

    def value(self, integrate: Callable[[Integrand], float]) -> float:
        """Take the integrals, the inner ones first, and combine them."""
        integrals: list[float] = []
        for node in self._integrands:
            known = dict(enumerate(integrals, self.dim + 1))
            integrals.append(integrate(Integrand(self._graph, node, range(self.dim + 1), known)))
        unused = [math.nan] * (self.dim + 1)
        value = float(Program(self._graph, [self._root]).run([*unused, *integrals])[0])
        if not math.isfinite(value):
            found = ", ".join(f"{integral:.3g}" for integral in integrals)
            raise PhaseFieldError(f"{self.text} is undefined or infinite, as its integrals are {found}")
        return value

    def __repr__(self) -> str:
        return f"Observable({self.text!r}, {self.dim})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Observable) and all(
            getattr(self, name) == getattr(other, name) for name in ("text", "dim", "parameters")
        )

    def __hash__(self) -> int:
        return hash((self.text, self.dim))


def require_readable(name: str, dim: int, parameters: Mapping[str, float], fields: Mapping[str, Any]) -> None:
    """Refuse a field whose formula could not even stand inside an integral."""
    parser = _ObservableParser(name, dim, parameters, fields)
    parser.depth = 1
    parser.whole()


class _ObservableParser(Parser):
    """In the graph, the unknown and then the value of each integral are further coordinates."""

    def __init__(
        self, text: str, dim: int, parameters: Mapping[str, float], fields: Mapping[str, Any]
    ) -> None:
        spellings = (spelling for word in _WORDS for spelling in (word, word.capitalize(), word.upper()))
        self.words = [word for word in spellings if word not in parameters and word not in fields]
        super().__init__(text, dim, parameters, self.words, fields)
        self.hidden = [word for word in _WORDS if word in parameters]
        # From each integrand to the coordinate that stands for its integral.
        self.integrals: dict[int, int] = {}
        self.depth, self.has_read_unknown = 0, False

    def atom(self) -> int:
        token = self.next
        word = token.text.lower() if token.text in self.words else None
        is_data = not isinstance(self.fields.get(token.text, ""), str)
        if word == _UNKNOWN or token.text in COORDINATES or is_data:
            self._require_integral_around(token)
        if word is None:
            return super().atom()
        self.take("name")
        if word == _UNKNOWN:
            return self._unknown(token)
        if word == "area":
            if self.next.kind in CLOSING and self.next.start == token.end:
                raise self.error("area takes no argument; for a part, write integral(z > 0)", token)
            return self._integral(self.graph.constant(1))
        integral = self._integral(self.integrand(token))
        if word == "mean":
            return self.graph.apply("divide", integral, self._integral(self.graph.constant(1)))
        return integral

    def _require_integral_around(self, token: Token) -> None:
        if not self.depth:
            cause = f"{token.text} varies over the surface, so it must be inside integral(…) or mean(…)"
            hidden = (f". Here {word} is a parameter; rename that" for word in self.hidden if word != "area")
            raise self.error(cause + next(hidden, ""), token)

    def _unknown(self, token: Token) -> int:
        self.refuse_arguments(token)
        self.has_read_unknown = True
        return self.graph.coordinate(self.dim)

    def integrand(self, name: Token) -> int:
        self.depth += 1
        # A field that is read in here may vary, so it must be read again if it also stands outside.
        outside = self.field_nodes
        self.field_nodes = dict(outside) if self.depth == 1 else outside
        node = super().integrand(name)
        self.depth, self.field_nodes = self.depth - 1, outside
        return node

    def _integral(self, integrand: int) -> int:
        if integrand not in self.integrals:
            self.integrals[integrand] = self.graph.coordinate(self.dim + 1 + len(self.integrals))
        return self.integrals[integrand]
