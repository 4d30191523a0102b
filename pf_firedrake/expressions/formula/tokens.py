"""From the characters that people type to numbers, known names and operators."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from pf_firedrake.expressions.formula.vocabulary import (
    COORDINATES,
    FUNCTIONS,
    NAMES,
    SYNONYMS,
    prefixed_name,
    unknown_name,
)
from pf_firedrake.support.errors import PhaseFieldError

MAX_LENGTH = 10_000

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_LOOKALIKES = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("·⋅∙•×∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    "ˆ": "^",
    "∣": "|",
}
_SPELLINGS = {"**": "^", ".^": "^", ".*": "*", "./": "/", "==": "=", "≤": "<=", "≥": ">="}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<superscript>[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
      | (?:np\.|numpy\.|math\.)?(?P<name>π|[A-Za-z_α-ορ-ωΑ-Ω][A-Za-z_0-9]*)
      | (?P<symbol>\*\*|\.[*/^]|==|[<>]=?|[-+*/^=≤≥,|√()\[\]{}])
      | \s+""",
    re.VERBOSE,
)
_PREFIXED = re.compile(r"([A-Za-z_]\w*(?:\.|::))+(?P<name>[A-Za-z]\w*)")
_LEADING_FACTOR = re.compile("pi|[xyz]")
_ADVICE = {
    "&": "for 'and', multiply the comparisons, as in (x > 0) (y > 0)",
    "\\": "LaTeX is not read; write \\frac{a}{b} as (a)/(b), and \\sin as sin",
    **dict.fromkeys(":₀₁₂₃", "the coordinates are x, y and z, or x[0], x[1] and x[2]"),
    ";": "separate arguments with a comma, and write decimals with a point",
    "\ufffd": "the file is in an unknown encoding; save it as UTF-8",
}


class Token(NamedTuple):
    """A piece of a formula, and where it stands."""

    # One of number, superscript, name, function and end, or else the operator or bracket itself.
    kind: str
    text: str
    start: int
    end: int


def mistake(text: str, position: int, cause: str) -> PhaseFieldError:
    start, end = max(0, position - 30), position + 30
    excerpt = "…" * (start > 0) + text[start:end] + "…" * (end < len(text))
    place = "at the end" if position >= len(text) else f"at character {position + 1}"
    return PhaseFieldError(f"{place} of {excerpt!r}: {cause}")


def tokenize(text: str, dim: int, parameters: Collection[str] = ()) -> list[Token]:
    plain = "".join(map(_plain, text))
    tokens: list[Token] = []
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            character = text[position]
            advice = _ADVICE.get(character, "the operators are + - * / and ^")
            raise mistake(text, position, f"{character!r} (U+{ord(character):04X}) is not allowed; {advice}")
        if match.lastgroup == "name" and (prefixed := _PREFIXED.match(plain, match.start("name"))):
            raise mistake(text, position, prefixed_name(prefixed.group(), prefixed["name"], dim))
        if match.lastgroup == "name" and match["name"] in parameters:
            tokens.append(Token("name", match["name"], *match.span()))
        elif match.lastgroup == "name":
            tokens.extend(_names(text, match["name"], match.start("name"), dim, parameters))
        elif match.lastgroup == "symbol":
            symbol = _SPELLINGS.get(match.group(), match.group())
            tokens.append(Token(symbol, symbol, *match.span()))
        elif match.lastgroup:
            tokens.append(Token(match.lastgroup, match.group().translate(_SUPERSCRIPTS), *match.span()))
        position = match.end()
    return [*tokens, Token("end", "", len(text), len(text))]


def written_out(text: str, dim: int, parameters: Collection[str], fields: Mapping[str, Any]) -> str:
    """A sound formula, with the text of each field that it names in place of that name."""
    for token in reversed(tokenize(text, dim, [*parameters, *fields]) if fields else []):
        if isinstance(inner := fields.get(token.text), str):
            # The factor keeps the brackets from reading as an index, as they would in x (1).
            text = (
                f"{text[: token.start]}(1*({written_out(inner, dim, parameters, fields)})){text[token.end :]}"
            )
            if len(text) > MAX_LENGTH:
                raise PhaseFieldError(
                    f"with its fields written out, it is longer than the limit of {MAX_LENGTH:,} characters"
                )
    return text


def _plain(character: str) -> str:
    """One plain character for one, so that positions hold. Italic and wide letters come from PDFs."""
    if unicodedata.decomposition(character).startswith(("<font>", "<wide>")):
        character = unicodedata.normalize("NFKC", character)[0]
    return " " if unicodedata.category(character) == "Cf" else _LOOKALIKES.get(character, character)


def _names(text: str, word: str, start: int, dim: int, parameters: Collection[str] = ()) -> Iterator[Token]:
    """The names in a word: one, or coordinates and pi run together before a last one, as in xysin."""
    rest, position = word.lower(), start
    while rest:
        if rest in NAMES:
            piece = rest
        elif factor := _LEADING_FACTOR.match(rest):
            piece = factor.group()
        else:
            raise mistake(text, start, unknown_name(word, dim, parameters))
        if piece in COORDINATES[dim:]:
            raise mistake(text, position, "z is not a coordinate in 2D; remove it, or give the box 3 pairs")
        name = SYNONYMS.get(piece, piece)
        yield Token("function" if name in FUNCTIONS else "name", name, position, position + len(piece))
        rest, position = rest[len(piece) :], position + len(piece)


def fault_in_name(name: object) -> str | None:
    """Why a parameter cannot have this name, if it cannot."""
    match = _TOKEN.fullmatch(name) if isinstance(name, str) else None
    if not isinstance(name, str) or match is None or match["name"] != name:
        advice = ", and put a space after the colon" * (":" in str(name))
        return f"begin with a letter, and go on with letters, digits and _{advice}"
    if re.fullmatch("[eE][0-9]+", name):
        return "after a number it would read as a power of ten"
    try:
        meaning = "*".join(token.text for token in _names(name, name, 0, 3))
    except PhaseFieldError:
        return None
    return f"in a formula it already means {meaning}"
