"""A generated Markdown page as a tree that the PDF's template can typeset."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import markdown

from pf_firedrake.paper.reports.captions import FIGURE_CAPTION, TABLE_CAPTION

# Text, or the tag of an HTML element with its children.
Tree = str | dict[str, Any]


def markdown_trees(blocks: Iterable[str]) -> list[Tree]:
    """A table or a picture holds its `caption`, and a picture has the file's name as its `source`."""
    text = "\n\n".join(blocks)
    # A leading hyphen is a minus sign.
    text = re.sub(r"(?<=\s)-(?=\d)", "−", text).replace("'", "’")
    html = markdown.markdown(text, extensions=["tables"], output_format="xhtml")
    nodes = [_tree(element) for element in ElementTree.fromstring(f"<div>{html}</div>")]
    trees: list[Tree] = []
    while nodes:
        node = nodes.pop(0)
        if caption := _caption(node, TABLE_CAPTION):
            node = nodes.pop(0) | {"caption": caption}
        elif nodes and (caption := _caption(nodes[0], FIGURE_CAPTION)):
            node = node["children"][0] | {"caption": caption}
            nodes.pop(0)
        trees.append(node)
    return trees


def pictures_of(page: str | Path) -> list[Path]:
    """The files of the pictures that a page shows."""
    sources = re.findall(r"^!\[.*\]\((.+)\)$", Path(page).read_text(encoding="utf-8"), re.MULTILINE)
    return [Path(page).parent / source for source in sources]


def _tree(element: ElementTree.Element) -> dict[str, Any]:
    children: list[Tree] = [element.text or ""]
    for child in element:
        children += [_tree(child), child.tail or ""]
    children = [child for child in children if child not in ("", "\n")]
    return {"tag": element.tag, "children": children, "source": element.get("src")}


def _caption(node: dict[str, Any], opening: str) -> list[Tree]:
    first, *rest = node["children"] or [""]
    is_caption = node["tag"] == "p" and isinstance(first, str) and first.startswith(opening)
    return [first.removeprefix(opening), *rest] if is_caption else []
