"""A level set that may depend on the time t."""

from collections.abc import Mapping
from typing import Any

from pf_firedrake.expressions.formula.cursor import CLOSING
from pf_firedrake.expressions.formula.formula import Formula
from pf_firedrake.expressions.formula.graph import Graph
from pf_firedrake.expressions.formula.parser import Parser
from pf_firedrake.expressions.formula.tokens import Token, tokenize, written_out

TIME = "t"


class MovingFormula(Formula):
    """A formula in the coordinates and t. As a function of position, it is the one at t = 0.

    `graph` and `root` hold it for all times, with t as one more coordinate after those of space.
    """

    def __init__(
        self, text: str, dim: int, parameters: Mapping[str, float], fields: Mapping[str, Any]
    ) -> None:
        parser = TimeParser(text, dim, parameters, fields)
        self.graph, self.root = parser.graph, parser.whole(equation=True)
        self.text, self.dim, self.parameters, self.fields = text, dim, dict(parameters), fields
        vars(self).update(vars(self.at(0)), parameters=self.parameters)

    @property
    def written_out(self) -> str:
        return written_out(self.text, self.dim, [*self.parameters, TIME], self.fields)

    def at(self, t: float) -> Formula:
        """The formula at that time, which has t as a parameter."""
        graph, copies = Graph(), dict[int, int]()
        for node in self.graph.needed_for([self.root]):
            operation, operands, number = self.graph.nodes[node]
            if operation == "sample":
                copies[node] = graph.sample(self.graph.samples[int(number)], self.dim)
            elif operands:
                copies[node] = graph.apply(operation, *(copies[operand] for operand in operands))
            elif operation == "coordinate" and number < self.dim:
                copies[node] = graph.coordinate(int(number))
            else:
                copies[node] = graph.constant(t if operation == "coordinate" else number)
        formula = object.__new__(Formula)
        formula.text, formula.dim, formula.fields = self.text, self.dim, self.fields
        formula.parameters = self.parameters | {TIME: float(t)}
        formula._graph, formula._root = graph, copies[self.root]
        formula.constant = graph.value(formula._root)
        return formula


def level_set_formula(
    text: str, dim: int, parameters: Mapping[str, float], fields: Mapping[str, Any] | None = None
) -> Formula:
    """A `MovingFormula` if the text uses t. A parameter or a field of that name keeps its own meaning."""
    fields = fields or {}
    if TIME not in parameters and TIME not in fields:
        formula = MovingFormula(text, dim, parameters, fields)
        names = [*parameters, *fields, TIME]
        if any(token.text == TIME for token in tokenize(formula.written_out, dim, names)):
            return formula
    return Formula(text, dim, equation=True, parameters=parameters, fields=fields)


class TimeParser(Parser):
    """Reads t as the coordinate after those of space."""

    def __init__(
        self, text: str, dim: int, parameters: Mapping[str, float], fields: Mapping[str, Any]
    ) -> None:
        super().__init__(text, dim, parameters, [TIME], fields)

    def atom(self) -> int:
        if self.next.text != TIME:
            return super().atom()
        self.take("name")
        return self.graph.coordinate(self.dim)

    def refuse_arguments(self, name: Token) -> None:
        """A field R that is written R(t) would otherwise be multiplied by t."""
        super().refuse_arguments(name)
        opening, *inside = self.tokens[self.index : self.index + 3]
        if opening.kind in CLOSING and [token.text for token in inside] == [TIME, CLOSING[opening.kind]]:
            raise self.error(f"{name.text} takes no arguments; write it alone, or * for a product", name)
