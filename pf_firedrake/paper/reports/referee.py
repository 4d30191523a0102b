"""reproduction.pdf: the comparison for a referee to read alone, typeset by Typst with its own fonts."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import markdown
import pandas as pd
import typst

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.comparison import Comparison
from pf_firedrake.paper.reports.comparison_page import totals_blocks
from pf_firedrake.paper.reports.conclusions import conclusion_blocks
from pf_firedrake.paper.reports.records import VARIANTS, as_tabulated
from pf_firedrake.paper.reports.side_by_side import figure_blocks, typo_notes
from pf_firedrake.paper.reports.tables import LAYOUT, case_text, printed_line
from pf_firedrake.support.files import written_whole

# Text, or the tag of an HTML element with its children.
Tree = str | dict[str, Any]


def write_pdf(
    comparison: Comparison,
    evidence: Iterable[str | Path],
    pictures: Iterable[str | Path],
    template: str | Path,
    path: str | Path,
) -> None:
    """`evidence` are the pages to include, and `pictures` are Figure 1's. The template holds no result."""
    tables = [_table(comparison, int(table)) for table in comparison.errors.table.unique()]
    files = {f"figure{number}.png": Path(picture).read_bytes() for number, picture in enumerate(pictures)}
    contents = {
        "totals": _trees(totals_blocks(comparison)),
        "cases": _trees(_cases(comparison)),
        "conclusions": _trees(conclusion_blocks(comparison.errors, comparison.printed)),
        "tables": tables,
        "figure": _trees(figure_blocks(comparison) if comparison.example3 else []),
        "pictures": list(files),
        "evidence": [_trees([Path(page).read_text(encoding="utf-8")]) for page in evidence],
    }
    files |= {"main.typ": Path(template).read_bytes(), "contents.json": json.dumps(contents).encode()}
    with TemporaryDirectory() as folder, written_whole(path) as draft:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        draft.write_bytes(typst.compile(Path(folder, "main.typ"), format="pdf", ignore_system_fonts=True))


def _table(comparison: Comparison, table: int) -> dict[str, Any]:
    computed, written = (as_tabulated(comparison.errors, variant).loc[table] for variant in VARIANTS)
    rows = []
    for level, row in computed.iterrows():
        is_printed = (table, level) in comparison.printed.index
        rows.append(
            {
                "case": printed_line(row)[:2],
                "printed": printed_line(comparison.printed.loc[table, level])[2:] if is_printed else None,
                "as_computed": _judged(comparison.verdicts, table, level, printed_line(row)),
                "as_written": _judged(
                    comparison.verdicts_as_written, table, level, printed_line(written.loc[level])
                ),
            }
        )
    return {"number": table, "case": case_text(computed), "rows": rows, "note": typo_notes(comparison, table)}


def _judged(verdicts: pd.DataFrame, table: int, level: int, line: list[str]) -> list[tuple[str, str]]:
    """Each error and order of a row, with its verdict if it has one."""
    found = verdicts[(verdicts["item"] == f"table{table}") & (verdicts.level == level)]
    by_quantity = dict(zip(found.quantity, found.verdict, strict=True))
    return [
        (text, by_quantity.get(quantity, "")) for quantity, text in zip(LAYOUT[2:], line[2:], strict=True)
    ]


def _cases(comparison: Comparison) -> list[str]:
    lines = [
        [f"Table {table}", case_text(rows), len(rows), f"{rows.cells.max():,}", f"{rows.dofs.max():,}"]
        for table, rows in as_tabulated(comparison.errors, "as_computed").groupby("table")
    ]
    if example := comparison.example3:
        case = "Example 3, P1, q = {q}, h = {h:.4e}, ε = {epsilon:g}".format_map(example["spec"])
        lines.append(["Figure 1", case, 1, f"{example['cells']:,}", f"{example['dofs']:,}"])
    return [markup.table(["Result", "Case", "Rows", "Most cells", "Most unknowns"], lines)] if lines else []


def _trees(blocks: Iterable[str]) -> list[Tree]:
    def tree(element: ElementTree.Element) -> dict[str, Any]:
        children: list[Tree] = [element.text or ""]
        for child in element:
            children += [tree(child), child.tail or ""]
        return {"tag": element.tag, "children": [child for child in children if child not in ("", "\n")]}

    # A leading hyphen is a minus sign.
    text = re.sub(r"(?<=\s)-(?=\d)", "−", "\n\n".join(blocks))
    html = markdown.markdown(text, extensions=["tables"], output_format="xhtml")
    return list(tree(ElementTree.fromstring(f"<div>{html}</div>"))["children"])
