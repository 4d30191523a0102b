"""YAML as plain data. PyYAML composes a file's nodes, within our limits, and no tag is ever acted on.

Keys are text. Values are numbers, `true`, `false`, `null`, text, lists and mappings, much as in
YAML 1.2: `1e-2` is a number, `010` is ten, and `no` and `1:30` are text.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pf_firedrake.io.yaml_text import hint, mended, syntax_error
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.text import SAVE_AS_UTF8, UNDECODED, read_text

MAX_DEPTH = 20
MAX_VALUES = 20_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_FLOATS = (".inf", "+.inf", "-.inf", ".nan")
# A comma in a flow collection, before plain text that is not a key.
_BEFORE_ARGUMENT = re.compile(r""",\s*(?=[^\s,:#'"\[\]{}][^,:\[\]{}]*[,\]}])""")


def read_yaml(path: str | Path) -> dict[str, Any]:
    """A layer of settings. A key with nothing after it is left out, and a file of comments is empty."""
    return read_yaml_with_lines(path, as_layer=True)[0]


def read_yaml_with_lines(
    path: str | Path, as_layer: bool = False
) -> tuple[dict[str, Any], dict[tuple[str, ...], int]]:
    """The mapping in a file, and the line of each key, which is named by the keys that lead to it."""
    text = mended(read_text(path), str(path))
    try:
        root, mapping = _Loader(text, str(path), as_layer).only_document()
    except yaml.YAMLError as error:
        raise syntax_error(error, text, str(path)) from None
    except (ValueError, OverflowError):
        # PyYAML lets these out for an escape such as "\UFFFFFFFF".
        raise PhaseFieldError(f"{path} is not valid YAML; check its backslashes and directives") from None
    if mapping is None and as_layer:
        return {}, {}
    if mapping is None:
        raise PhaseFieldError(f"{path} is empty; it should hold lines of `key: value`")
    if not isinstance(mapping, dict):
        advice = hint(mapping) if isinstance(mapping, str) else None
        raise PhaseFieldError(f"{path} should hold lines of `key: value`" + (f"; {advice}" if advice else ""))
    return mapping, dict(_lines_of_keys(root, ()))


def _lines_of_keys(node: yaml.Node, above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], int]]:
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        yield (*above, key.value), _line(key)
        yield from _lines_of_keys(value, (*above, key.value))


def _plain_scalar(text: str) -> Any:
    word = text.replace("−", "-").lower()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word)
    if word in _WORDS_FOR_FLOATS:
        return float(word.replace(".", ""))
    return _WORDS.get(word, text)


class _Loader(yaml.BaseLoader):
    """With `skips_empty`, a key with nothing after it is left out."""

    def __init__(self, text: str, origin: str, skips_empty: bool) -> None:
        super().__init__(text)
        self.origin, self.skips_empty, self.depth, self.count = origin, skips_empty, 0, 0

    def scan_plain(self) -> yaml.ScalarToken:
        """YAML would split [max(x, y), 1] at both commas. Here, unquoted text goes on until its calls end."""
        first = last = super().scan_plain()
        unclosed = first.value.count("(") - first.value.count(")")
        while (
            self.flow_level and unclosed > 0 and (comma := _BEFORE_ARGUMENT.match(self.buffer, self.pointer))
        ):
            self.admit(last, 0)
            self.forward(len(comma.group()))
            last = super().scan_plain()
            unclosed += last.value.count("(") - last.value.count(")")
        if last is not first:
            first.value = self.buffer[first.start_mark.index : last.end_mark.index]
        return first

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, aliased = self.peek_event(), None
        if isinstance(event, yaml.AliasEvent):
            aliased = self.anchors.get(event.anchor)
            if aliased is None or aliased.end_mark is None:
                raise self.error(event, f"*{event.anchor} refers to no complete &{event.anchor} above it")
        elif event.tag is not None:
            raise self.error(event, f"the tag {event.tag!r} is not allowed; write a plain value")
        elif UNDECODED in getattr(event, "value", ""):
            raise self.error(event, f"{event.value[:60]!r} {SAVE_AS_UTF8}")
        else:
            # YAML lets an anchor be defined again, which PyYAML would refuse.
            self.anchors.pop(event.anchor, None)
        self.admit(event, self.depth, aliased)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def admit(self, place: Any, depth: int, aliased: yaml.Node | None = None) -> None:
        """Counts one value against the limits, and for an alias all that it stands for."""
        self.count += 1
        if depth > MAX_DEPTH:
            raise self.error(place, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self.count > MAX_VALUES:
            raise self.error(place, f"more values, aliases expanded, than the limit of {MAX_VALUES:,}")
        for entry in aliased.value if isinstance(aliased, yaml.CollectionNode) else ():
            for child in entry if isinstance(entry, tuple) else [entry]:
                self.admit(place, depth + 1, child)

    def only_document(self) -> tuple[Any, Any]:
        """The root node and the data of the one document that is not empty."""
        found: tuple[Any, Any] = None, None
        while self.check_node():
            if (data := self.data(root := self.get_node())) is not None:
                if found[0] is not None:
                    raise self.error(root, "a second document begins; remove the `---` above it")
                found = root, data
        return found

    def data(self, node: Any) -> Any:
        """What a node stands for. Each use of an alias is a copy of its own."""
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return list(map(self.data, node.value))
        items: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, written in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(key, "a key must be a plain name")
            if (name := key.value) in lines:
                raise self.error(key, f"the key {name!r} is repeated from line {lines[name]}; keep only one")
            lines[name], value = _line(key), self.data(written)
            if self.skips_empty and value is None and written.value == "":
                continue
            if name != "<<":
                items[name] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self.error(key, "<< merges mappings only")
                items |= {name: entry for name, entry in merged.items() if name not in items}
        return items

    def error(self, place: Any, cause: str) -> PhaseFieldError:
        return PhaseFieldError(f"{self.origin}, line {_line(place)}: {cause}")


def _line(place: Any) -> int:
    return place.start_mark.line + 1
