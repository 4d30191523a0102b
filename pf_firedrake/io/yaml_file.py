"""YAML as plain data, built from the parser's events so that no tag is ever acted on.

Keys are text. Values are numbers, `true`, `false`, `null`, text, lists and mappings, much as in
YAML 1.2: `1e-2` is a number, `010` is ten, and `no` and `1:30` are text.
"""

import copy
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


def read_yaml(path: str | Path) -> dict[str, Any]:
    """A layer of settings. A key with nothing after it is left out, and a file of comments is empty."""
    return read_yaml_with_lines(path, as_layer=True)[0]


def read_yaml_with_lines(path: str | Path, as_layer: bool = False) -> tuple[dict[str, Any], dict[str, int]]:
    """The mapping in a file, and the line of each of its outermost keys."""
    text = mended(read_text(path), str(path))
    try:
        builder = _Builder(text, str(path), as_layer)
        mapping = builder.document()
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
    return mapping, builder.lines


def _plain_scalar(text: str) -> Any:
    word = text.replace("−", "-").lower()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word)
    if word in _WORDS_FOR_FLOATS:
        return float(word.replace(".", ""))
    return _WORDS.get(word, text)


class _Builder:
    """Turns the parser's events into plain data, within the limits on depth and size."""

    def __init__(self, text: str, origin: str, skips_empty: bool) -> None:
        self.text, self.origin, self.skips_empty = text, origin, skips_empty
        self.events: Iterator[Any] = yaml.parse(text, Loader=yaml.SafeLoader)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.lines: dict[str, int] = {}
        self.count = 0

    def document(self) -> Any:
        content = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 0)
                if content is not None and value is not None:
                    raise self.error(event, "a second document begins; remove the `---` above it")
                content = content if value is None else value
        return content

    def value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} refers to no complete &{event.anchor} above it")
            value, size = self.anchors[event.anchor]
            self.add_values(event, size)
            if _depth(value) + depth > MAX_DEPTH:
                raise self.error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
            return copy.deepcopy(value)
        if event.tag is not None:
            raise self.error(event, f"the tag {event.tag!r} is not allowed; write a plain value")
        before = self.count
        self.add_values(event, 1)
        if isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, depth)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(depth)
        elif UNDECODED in event.value:
            raise self.error(event, f"{event.value[:60]!r} {SAVE_AS_UTF8}")
        else:
            value = event.value if event.style else _plain_scalar(event.value)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def sequence(self, start: Any, depth: int) -> list[Any]:
        items: list[Any] = []
        unclosed, begin = 0, 0
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item = self.value(event, depth + 1)
            plain = start.flow_style and isinstance(event, yaml.ScalarEvent) and not event.style
            # YAML splits [max(x, y), 1] at both commas, so the pieces of a call are joined again.
            if plain and unclosed > 0:
                items[-1] = self.text[begin : event.end_mark.index]
            else:
                items.append(item)
                unclosed, begin = 0, event.start_mark.index
            if plain:
                unclosed += event.value.count("(") - event.value.count(")")
        return items

    def mapping(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain name")
            self.value(event, depth + 1)
            key = event.value
            if key in lines:
                raise self.error(event, f"the key {key!r} is repeated from line {lines[key]}; keep only one")
            lines[key] = _line(event)
            value = self.value(written := next(self.events), depth + 1)
            if self.skips_empty and value is None and getattr(written, "value", None) == "":
                continue
            if key != "<<":
                items[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self.error(event, "<< merges mappings only")
                items |= {name: entry for name, entry in merged.items() if name not in items}
        if depth == 0:
            self.lines = lines
        return items

    def add_values(self, event: Any, count: int) -> None:
        self.count += count
        if self.count > MAX_VALUES:
            raise self.error(event, f"more values, aliases expanded, than the limit of {MAX_VALUES:,}")

    def error(self, event: Any, cause: str) -> PhaseFieldError:
        return PhaseFieldError(f"{self.origin}, line {_line(event)}: {cause}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
