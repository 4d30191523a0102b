"""Brackets that hold an index, and other spellings that implicit multiplication would swallow."""

from collections.abc import Iterator

from pf_firedrake.expressions.formula.tokens import Token, mistake
from pf_firedrake.expressions.formula.vocabulary import COORDINATES, coordinate_advice

_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_ENDS_A_FACTOR = ("name", "number", "superscript", *_CLOSING)


def with_indices_read(text: str, tokens: list[Token], dim: int) -> Iterator[Token]:
    """x[0], x[1] and x[2] become x, y and z, as in FEniCS and Firedrake. What is in doubt is refused."""
    index, last = 0, None
    while index < len(tokens):
        token = tokens[index]
        ahead = [each.text for each in tokens[index : index + 5]]
        if ahead[:2] == ["x", "["] and ahead[3:4] == ["]"] and ahead[2] in ("0", "1", "2")[:dim]:
            token = Token("name", COORDINATES[int(ahead[2])], token.start, tokens[index + 3].end)
            index += 3
        elif cause := _doubt(last, tokens, index, dim):
            raise mistake(text, (last or token).start, cause)
        yield token
        index, last = index + 1, token


def _doubt(last: Token | None, tokens: list[Token], index: int, dim: int) -> str | None:
    token, ahead = tokens[index], [each.text for each in tokens[index : index + 5]]
    if last is None:
        return None
    if token.kind in _OPENING and last.kind in _ENDS_A_FACTOR:
        after_coordinate, content = last.text in COORDINATES, _whole_number_inside(tokens, index)
        if content and (token.kind != "(" or (after_coordinate and not content.startswith("-"))):
            return f"this reads as an index; {coordinate_advice(dim)}. For a product, write *"
        if last.text == "e":
            return "e(…) is ambiguous; write exp(…) for the exponential, 1e-3 for a power of ten, or e*(…)"
        if index == 1 and after_coordinate and ahead[1] in COORDINATES and ahead[2:4] == [")", "="]:
            return f"this reads as a function's name; write {last.text} = …, or * for a product"
    if last.kind == "number" and last.end == token.start and ahead[:2] == ["e", "^"]:
        exponent = tokens[index + 2 :]
        exponent = exponent[1:] if exponent[0].kind in _OPENING else exponent
        signed = exponent[0].kind in ("+", "-")
        if (signed or last.text == "1") and exponent[signed].text.isdigit():
            following = exponent[signed + 1].kind
            if following not in ("name", "function", "*", "/") or tokens[index + 2].kind not in _OPENING:
                return "this e is ambiguous; write 1e-3 with no ^, or *e^ for a power of Euler's number"
    return None


def _whole_number_inside(tokens: list[Token], opening: int) -> str | None:
    """What the brackets hold, if that is one whole number, perhaps with a sign or in further brackets."""
    depth, content = 0, []
    for token in tokens[opening : opening + 8]:
        depth += (token.kind in _OPENING) - (token.kind in _CLOSING)
        if token.kind not in (*_OPENING, *_CLOSING):
            content.append(token)
        if not depth:
            kinds = [each.kind for each in content]
            if (
                kinds in (["number"], ["-", "number"], ["+", "number"])
                and float(content[-1].text).is_integer()
            ):
                return "".join(each.text for each in content)
            break
    return None
