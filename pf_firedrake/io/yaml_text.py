"""What editors and typists do to YAML: mended where it has one meaning, and explained otherwise."""

import re

import yaml

from pf_firedrake.support.errors import PhaseFieldError

_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)
_CURLY_QUOTED = re.compile(r"""((?:^|[:\[,-]) {0,40})[“„‘«]([^\n"'“”„‘’«»\\]*)[”“’»]""", re.MULTILINE)
# YAML takes a leading bar for the start of a block, but a formula's bar has a partner on its line.
_LEADING_BAR = re.compile(r"^( *\w+: +)(\|[^\n#'|]*\|[^\n#']*)", re.MULTILINE)
_HINTS = (
    (r"^ *\w+:[^\s]", "put a space after the colon"),
    (r"^ *\w+ *=", "write `key: value`, with a colon"),
    (r"^ *```", "remove the lines of backticks"),
    (r"[\[,] *(\||- )|: +([|>*&!%@`{]|- |\[[^\[\],]*\] *\S)|\^\{", "put the formula in quotes"),
)


def mended(text: str, origin: str) -> str:
    """The text with tabs, curly quotes and a formula's leading bar as YAML needs them, line for line."""
    indents = list(_INDENT.finditer(text))
    tabbed = [indent for indent in indents if "\t" in indent.group()]
    if tabbed and any(indent.group().startswith(" ") for indent in indents):
        line = text.count("\n", 0, tabbed[0].start()) + 1
        raise PhaseFieldError(f"{origin}, line {line}: tabs and spaces are mixed; indent with spaces alone")
    text = _CURLY_QUOTED.sub(r'\1"\2"', text.replace("\t", "  "))
    return _LEADING_BAR.sub(r"\1'\2' ", text)


def hint(line: str) -> str | None:
    """What to change in a line that is not the `key: value` that it was meant to be."""
    code = line.split(" #")[0]
    if code.count("[") != code.count("]") and not code.rstrip().endswith((",", "[")):
        return "check that every [ has its ]"
    return next((advice for pattern, advice in _HINTS if re.search(pattern, code[:1000])), None)


def syntax_error(error: yaml.YAMLError, text: str, origin: str) -> PhaseFieldError:
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, error.position) + 1
        return PhaseFieldError(f"{origin}, line {line}: remove the control character U+{error.character:04X}")
    assert isinstance(error, yaml.MarkedYAMLError) and error.problem_mark is not None
    lines = text.split("\n")
    found = min(error.problem_mark.line, len(lines) - 1)
    began = min((error.context_mark or error.problem_mark).line, found)
    cause = " ".join(filter(None, (error.context, error.problem)))
    # YAML often notices a slip only on the line after it.
    for index in (found, max(found - 1, 0), began):
        if advice := hint(lines[index]):
            return PhaseFieldError(f"{origin}, line {index + 1}: not valid YAML; {advice}")
    return PhaseFieldError(
        f"{origin}, line {found + 1}: not valid YAML ({cause}); check the indentation, quotes and colons"
    )
