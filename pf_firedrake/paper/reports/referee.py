"""reproduction.pdf: the comparison for a referee to read alone, typeset by Typst with its own fonts."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import typst

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.colophon import Origin, stamp, versions_blocks
from pf_firedrake.paper.reports.comparison import Comparison
from pf_firedrake.paper.reports.comparison_page import totals_blocks
from pf_firedrake.paper.reports.conclusions import conclusion_blocks, converged_norms
from pf_firedrake.paper.reports.markdown_tree import Tree, markdown_trees, pictures_of
from pf_firedrake.paper.reports.records import VARIANTS, as_tabulated
from pf_firedrake.paper.reports.side_by_side import figure_blocks, typo_notes
from pf_firedrake.paper.reports.tables import LAYOUT, case_text, printed_line
from pf_firedrake.support.files import written_whole

SOLVERS = {"jacobi": "CG, diagonal", "multigrid": "CG, algebraic multigrid", "cholesky": "sparse Cholesky"}
PAPERS_SOLVER = "jacobi"


def write_pdf(
    comparison: Comparison,
    theorem: Sequence[str | Path],
    evidence: Sequence[str | Path],
    figure1: Sequence[str | Path],
    origin: Origin,
    template: str | Path,
    path: str | Path,
) -> None:
    """`theorem` and `evidence` are pages to include, and `figure1` pictures. The template holds no result."""
    conclusions = conclusion_blocks(comparison.errors, comparison.printed)
    findings = [conclusions[0], *(markup.title_and_finding(page)[1] for page in theorem)]
    contents = {
        "stamp": stamp(origin),
        "totals": markdown_trees(totals_blocks(comparison)),
        "findings": markdown_trees(findings),
        "cases": markdown_trees([_cases(comparison)]),
        "other_solvers": _with_other_solvers(comparison),
        "tables": [_table(comparison, int(table)) for table in comparison.errors.table.unique()],
        "figure": markdown_trees(figure_blocks(comparison) if comparison.example3 else []),
        "pictures": [Path(picture).name for picture in figure1],
        "conclusions": markdown_trees([*conclusions, converged_norms(comparison.errors)]),
        "theorem": list(map(_page, theorem)),
        "evidence": list(map(_page, evidence)),
        "versions": markdown_trees(versions_blocks(origin)),
        "config": origin["config"],
    }
    pictures = [*map(Path, figure1), *(each for page in (*theorem, *evidence) for each in pictures_of(page))]
    files = {picture.name: picture.read_bytes() for picture in pictures}
    files |= {"main.typ": Path(template).read_bytes(), "contents.json": json.dumps(contents).encode()}
    with TemporaryDirectory() as folder, written_whole(path) as draft:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        draft.write_bytes(typst.compile(Path(folder, "main.typ"), format="pdf", ignore_system_fonts=True))


def _page(path: str | Path) -> list[Tree]:
    return markdown_trees([Path(path).read_text(encoding="utf-8")])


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
    return {
        "number": table,
        "case": case_text(computed),
        "is_sphere": bool(computed.surface.iloc[0] == "sphere"),
        "rows": rows,
        "note": typo_notes(comparison, table),
    }


def _judged(verdicts: pd.DataFrame, table: int, level: int, line: list[str]) -> list[tuple[str, str]]:
    """Each error and order of a row, with its verdict if it has one."""
    found = verdicts[(verdicts["item"] == f"table{table}") & (verdicts.level == level)]
    by_quantity = dict(zip(found.quantity, found.verdict, strict=True))
    return [
        (text, by_quantity.get(quantity, "")) for quantity, text in zip(LAYOUT[2:], line[2:], strict=True)
    ]


def _cases(comparison: Comparison) -> str:
    solvers = {name: SOLVERS[solver] for name, solver in _solvers(comparison).items()}
    cases = {
        f"Table {table}": [case_text(rows), len(rows), f"{rows.cells.max():,}", f"{rows.dofs.max():,}"]
        for table, rows in as_tabulated(comparison.errors, "as_computed").groupby("table")
    }
    if example := comparison.example3:
        case = "Example 3, P1, q = {q}, h = {h:.4e}, ε = {epsilon:g}".format_map(example["spec"])
        cases["Figure 1"] = [case, 1, f"{example['cells']:,}", f"{example['dofs']:,}"]
    caption = "The cases. P1 and P2 are linear and quadratic elements, and CG is conjugate gradients."
    headers = ["Result", "Case", "Rows", "Most cells", "Most unknowns", "Solver"]
    lines = [[name, *case, solvers[name]] for name, case in cases.items()]
    return captioned_table(caption, headers, lines) if lines else ""


def _solvers(comparison: Comparison) -> dict[str, str]:
    solvers = {f"Table {table}": solver for table, solver in comparison.solvers.items()}
    return solvers | ({"Figure 1": comparison.example3["spec"]["solver"]} if comparison.example3 else {})


def _with_other_solvers(comparison: Comparison) -> list[str]:
    return [name for name, solver in _solvers(comparison).items() if solver != PAPERS_SOLVER]
