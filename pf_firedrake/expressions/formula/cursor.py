"""A position in a formula's tokens, and the messages that point at it."""

from collections.abc import Collection

from pf_firedrake.expressions.formula.indices import with_indices_read
from pf_firedrake.expressions.formula.tokens import Token, mistake, tokenize
from pf_firedrake.support.errors import PhaseFieldError

CLOSING = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=")
DECIMAL_COMMA = "write decimals with a point, as in 0.5"


class Cursor:
    """Steps through a formula's tokens."""

    def __init__(self, text: str, dim: int, names: Collection[str]) -> None:
        self.text = text
        self.tokens = list(with_indices_read(text, tokenize(text, dim, names), dim))
        self.index = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    @property
    def last(self) -> Token:
        return self.tokens[self.index - 1]

    def take(self, *kinds: str) -> Token | None:
        """Step over the next token, if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        self.index += 1
        return self.last

    def at_comma_between_digits(self) -> bool:
        return (
            self.next.kind == ","
            and self.last.kind == self.tokens[self.index + 1].kind == "number"
            and self.text[self.next.start - 1 : self.next.end + 1].replace(",", "").isdigit()
        )

    def at_split_exponent(self) -> bool:
        """Whether this is the e of `1e - 3`, which is as likely a slip for 1e-3."""
        if self.last.kind != "number" or self.next.text != "e":
            return False
        following = [token.kind for token in self.tokens[self.index + 1 : self.index + 3]]
        return following in (["-", "number"], ["+", "number"])

    def close(self, opening: Token) -> None:
        closing = CLOSING.get(opening.kind, "|")
        if self.next.kind in ("end", "=", *CLOSING.values()) and self.next.kind != closing:
            raise self.error(f"this {opening.text} has no matching {closing}", opening)
        if not self.take(closing):
            raise self.unexpected()

    def unexpected(self) -> PhaseFieldError:
        """The error for a token that follows a complete expression."""
        if self.at_comma_between_digits():
            return self.error(f"a decimal comma is not read; {DECIMAL_COMMA}")
        if self.next.kind == ",":
            return self.error("a comma belongs only between the arguments of a function")
        if self.next.kind in CLOSING.values():
            return self.error(f"this {self.next.text} closes no bracket")
        if self.next.kind in COMPARISONS:
            return self.error("a comparison needs brackets of its own, as in 2 (x < 1); it is then 1 or 0")
        if self.next.kind == "=":
            return self.error("only a level set may be an equation, with one =; give the formula alone")
        return self.error(f"an operator is missing before {self.next.text[:30]}; write *, ^ or +")

    def error(self, cause: str, token: Token | None = None) -> PhaseFieldError:
        return mistake(self.text, (token or self.next).start, cause)
