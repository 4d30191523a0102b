"""The grammar of formulas. Where readers would disagree on a meaning, it asks for brackets.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom ["^" signed | superscript]
atom    = number | name | function [exponent] "(" item {"," item} ")" | "(" item ")" | "|" sum "|" | "√" atom
item    = sum {("<" | "<=") sum} | sum {(">" | ">=") sum}
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

from pf_firedrake.expressions.formula.cursor import CLOSING, COMPARISONS, DECIMAL_COMMA, Cursor
from pf_firedrake.expressions.formula.graph import Graph
from pf_firedrake.expressions.formula.sampled import Sample
from pf_firedrake.expressions.formula.tokens import MAX_LENGTH, Token
from pf_firedrake.expressions.formula.vocabulary import CONSTANTS, COORDINATES, FUNCTIONS, call
from pf_firedrake.support.errors import PhaseFieldError, blamed_on

MAX_NESTING = 50
MAX_EXPONENT = 100

_BINARY = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
_BEGINS_A_FACTOR = ("name", "function", "√", *CLOSING)


class Parser(Cursor):
    """Builds the graph by recursive descent, with one method for each rule of the grammar."""

    def __init__(
        self,
        text: str,
        dim: int,
        parameters: Mapping[str, float],
        words: Iterable[str] = (),
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        """`words` are further names, which a subclass reads.

        Each of the `fields` is the text of a formula, or else data that can only be sampled.
        """
        self.dim, self.fields = dim, fields or {}
        self.names = dict.fromkeys([*parameters, *words, *self.fields])
        self.begin(text)
        self.constants = {**CONSTANTS, **parameters}
        self.graph = Graph()
        self.enclosing: list[str] = []
        self.a_bar_might_have_opened = False
        # For a comparison, and for a product that has some as factors: a node that is 0 where one fails.
        self.conditions: dict[int, int] = {}
        # The node of each field that was read, or None while it is being read.
        self.field_nodes: dict[str, int | None] = {}

    def begin(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise PhaseFieldError(
                f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}"
            )
        if not text.strip():
            raise PhaseFieldError("the formula is empty")
        super().__init__(text, self.dim, self.names)

    def whole(self, equation: bool = False) -> int:
        """Read all the text, and return the root of its graph."""
        root = self.sum()
        if equation and (sign := self.take("=")):
            root = self.finite(self.graph.apply("subtract", root, self.sum()), sign)
        if self.next.kind != "end":
            raise self.unexpected()
        return root

    def item(self) -> int:
        """What brackets hold: a sum, or comparisons such as 0 < x < 1, which give 1 if all hold, else 0."""
        left, graph = self.sum(), self.graph
        if self.next.kind not in COMPARISONS:
            return left
        node, direction = graph.constant(1), self.next.kind[0]
        while sign := self.take(*COMPARISONS):
            if sign.kind[0] != direction:
                raise self.error("comparisons in a row must point the same way, as in (0 < x < 1)", sign)
            right = self.sum()
            lesser, greater = (left, right) if direction == "<" else (right, left)
            if sign.kind.endswith("="):
                fails = graph.apply("step", graph.apply("subtract", lesser, greater))
                holds = graph.apply("subtract", graph.constant(1), fails)
            else:
                holds = graph.apply("step", graph.apply("subtract", greater, lesser))
            node, left = graph.apply("multiply", node, holds), right
        if graph.value(node) is None:
            self.conditions[node] = node
        return node

    def sum(self) -> int:
        node = self.product()
        while sign := self.take("+", "-"):
            node = self.finite(self.graph.apply(_BINARY[sign.kind], node, self.product()), sign)
        return node

    def product(self) -> int:
        node, operation = self.signed(), "multiply"
        factors = [node]
        while True:
            token = self.next
            if self.take("*", "/"):
                operation, factor = _BINARY[token.kind], self.signed()
            elif not self.at_factor():
                return self.switched_off(node, factors)
            elif operation == "divide":
                raise self.error("a/bc is ambiguous; write a/(b*c) or (a/b)*c")
            elif self.at_split_exponent():
                raise self.error("this e is ambiguous; write 1e-3 with no spaces, or *e for Euler's number")
            elif token.kind == "|" and self.a_bar_might_have_opened:
                raise self.error("these bars are ambiguous; write abs(…)")
            else:
                self.a_bar_might_have_opened |= self.last.kind == "|" and token.kind != "|"
                factor = self.power()
            if operation == "divide" and self.graph.value(factor) == 0:
                raise self.error("this divides by zero", token)
            node = self.finite(self.graph.apply(operation, node, factor), token)
            factors += [factor] * (operation == "multiply")

    def switched_off(self, product: int, factors: list[int]) -> int:
        """A comparison that fails makes its product 0, even where the rest is undefined: (x > 0) log(x)."""
        conditions = [self.conditions[factor] for factor in factors if factor in self.conditions]
        if not conditions or factors == [product]:
            return product
        for condition in conditions:
            product = self.graph.apply("where", condition, product, self.graph.constant(0))
        self.conditions[product] = reduce(partial(self.graph.apply, "multiply"), conditions)
        return product

    def at_factor(self) -> bool:
        """Whether a factor follows with no * before it."""
        if self.next.kind != "|":
            return self.next.kind in _BEGINS_A_FACTOR
        return [kind for kind in self.enclosing if kind not in ("^", "√")][-1:] != ["|"]

    def signed(self) -> int:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        node = self.power()
        if not negative:
            return node
        negated = self.graph.apply("negative", node)
        if node in self.conditions:
            self.conditions[negated] = self.conditions[node]
        return negated

    def power(self) -> int:
        is_parameter = self.next.text in self.constants and self.next.text not in CONSTANTS
        base = self.atom()
        if superscript := self.take("superscript"):
            if self.next.kind in ("^", "superscript"):
                raise self.error("a power of a power is ambiguous here; add brackets")
            return self.raised(base, self.number(superscript), superscript)
        if not (caret := self.take("^")):
            return base
        with self.inside(caret):
            exponent = self.signed()
        if self.at_factor() and self.last.kind not in CLOSING.values():
            # x^2y and e^x sin(y) have one reading in print, but e^2x and 2^xy have two.
            monomial = (self.graph.value(base) is None or is_parameter) and self.last.kind == "number"
            if not monomial and not (self.next.kind == "function" and self.last.end < self.next.start):
                raise self.error("a^bc is ambiguous; write a^(b*c) or a^b*c")
        return self.raised(base, exponent, caret)

    def atom(self) -> int:
        token = self.take("number", "|", *_BEGINS_A_FACTOR)
        if token is None:
            raise self.error("a number, a name or a bracket is missing")
        if token.kind == "number":
            return self.number(token)
        if token.text in self.constants:
            return self.graph.constant(self.constants[token.text])
        if token.text in self.fields:
            return self.field(token)
        if token.kind == "name":
            return self.graph.coordinate(COORDINATES.index(token.text))
        if token.kind == "function":
            return self.function(token)
        with self.inside(token):
            if token.kind == "√":
                return self.root(token)
            node = self.sum() if token.kind == "|" else self.item()
            self.close(token)
        return self.graph.apply("abs", node) if token.kind == "|" else node

    def field(self, name: Token) -> int:
        self.refuse_arguments(name)
        if not isinstance(definition := self.fields[name.text], str):
            return self.graph.sample(Sample(definition), self.dim)
        if name.text not in self.field_nodes:
            self.field_nodes[name.text] = None
            with self.inside(name):
                self.field_nodes[name.text] = self.definition(name.text, definition)
        if (node := self.field_nodes[name.text]) is None:
            raise self.error(f"{name.text} is defined by itself", name)
        return node

    def definition(self, name: str, text: str) -> int:
        """Read a field's formula into the same graph, so that it means what it would in brackets here."""
        outer = self.text, self.tokens, self.index, self.a_bar_might_have_opened
        with blamed_on(f"{name}: "):
            self.begin(text)
            self.a_bar_might_have_opened = False
            node = self.item()
            if self.next.kind != "end":
                raise self.unexpected()
        self.text, self.tokens, self.index, self.a_bar_might_have_opened = outer
        return node

    def refuse_arguments(self, name: Token) -> None:
        """f(x) would otherwise be read as a product."""
        kinds, texts = zip(*(token[:2] for token in self.tokens[self.index : self.index + 3]), strict=True)
        if kinds[0] in CLOSING and texts[1] in COORDINATES and kinds[2] in (",", ")", "]"):
            raise self.error(f"{name.text} takes no arguments; write it alone, or * for a product", name)

    def root(self, sign: Token) -> int:
        bracketed = self.next.kind in CLOSING
        node = self.atom()
        if not bracketed and (self.at_factor() or self.next.kind in ("^", "superscript")):
            raise self.error("the reach of this √ is ambiguous; write √(…)", sign)
        return self.finite(self.graph.apply("sqrt", node), sign)

    def function(self, name: Token) -> int:
        exponent = self.take("superscript") or (self.take("^") and (self.take("number") or self.next))
        if exponent and not (exponent.text.isdigit() and exponent.text.strip("0")):
            advice = f"write {name.text}(…)^n for a power, or the name of the inverse, such as asin"
            raise self.error(f"this exponent on a function is ambiguous; {advice}", exponent)
        arguments = self.arguments(name)
        if name.text == "pow":
            node = self.raised(arguments[0], arguments[1], name)
        else:
            node = self.finite(call(self.graph, name.text, arguments), name)
        return self.raised(node, self.number(exponent), exponent) if exponent else node

    def arguments(self, name: Token) -> list[int]:
        if not (opening := self.take(*CLOSING)):
            raise self.error(f"{name.text} needs brackets around its argument, as in {name.text}(x)", name)
        doubtful_comma = None
        with self.inside(opening):
            arguments = [self.item()]
            while self.next.kind == ",":
                doubtful_comma = self.next if self.at_comma_between_digits() else doubtful_comma
                self.take(",")
                arguments.append(self.item())
            self.close(opening)
        least, most = FUNCTIONS[name.text]
        if doubtful_comma and len(arguments) > least:
            advice = f"{DECIMAL_COMMA}, and put a space after a comma between arguments"
            raise self.error(f"this may be a decimal comma; {advice}", doubtful_comma)
        if not least <= len(arguments) <= most:
            wanted = "1 argument" if most == 1 else f"{least}{' or more' * (most > least)} arguments"
            advice = "; write atan2(y, x) for an angle" * (name.text == "atan")
            raise self.error(f"{name.text} takes {wanted}, not {len(arguments)}{advice}", name)
        return arguments

    def integrand(self, name: Token) -> int:
        """The one argument of a word such as `integral`, which a subclass reads."""
        if not (opening := self.take(*CLOSING)):
            raise self.error(f"{name.text} needs brackets around its argument, as in {name.text}(u)", name)
        with self.inside(opening):
            node = self.item()
            if self.next.kind == "," and not self.at_comma_between_digits():
                raise self.error(f"{name.text} takes 1 argument; for a part, write {name.text}((z > 0) u)")
            self.close(opening)
        return node

    def number(self, token: Token) -> int:
        return self.finite(self.graph.constant(float(token.text)), token)

    def raised(self, base: int, exponent: int, token: Token) -> int:
        size = abs(self.graph.value(exponent) or 0)
        if size > MAX_EXPONENT:
            raise self.error(f"an exponent of size {size:g} is beyond the limit of {MAX_EXPONENT}", token)
        return self.finite(self.graph.apply("power", base, exponent), token)

    def finite(self, node: int, token: Token) -> int:
        if not math.isfinite(self.graph.value(node) or 0):
            raise self.error("this is undefined, or too large to be a finite number", token)
        return node

    @contextmanager
    def inside(self, token: Token) -> Iterator[None]:
        if len(self.enclosing) == MAX_NESTING:
            raise self.error(f"the nesting is deeper than the limit of {MAX_NESTING} levels", token)
        self.enclosing.append(token.kind)
        yield
        self.enclosing.pop()
