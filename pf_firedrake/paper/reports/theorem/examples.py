"""The page on whether the paper's examples meet the theorem's hypotheses, and how they fit its bounds."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.records import error_frame, read_record, read_rows, variant_of
from pf_firedrake.paper.reports.theorem.bounds import IN_THE_BAND, ON_THE_SURFACE
from pf_firedrake.paper.reports.theorem.hypotheses import hypotheses, least_gamma
from pf_firedrake.paper.surfaces import SURFACES

TITLE = "The theorem and the paper's examples"
HYPOTHESES = (
    "The theorem asks for γ > 1/r0, where arccos r0 = c1·r0, and c1 bounds |∇φ| near the surface. That "
    "makes sure that the band holds the surface. Lemma 2.1, on which it rests, also asks that the band be "
    "thin: c2·ε < δ, where c2 = π/2 + c1, and the solution can be extended to |φ| < δ. We take the most "
    "favourable constants: δ is the least |φ| at a point where ∇φ = 0, and c1 is the maximum of |∇φ| where "
    "|φ| is below both c2·ε and δ. The hypotheses are sufficient conditions, so a case that misses one is "
    "not covered by the proof, but need not be wrong. The bound on the surface also asks for cells of like "
    "size along it, which holds on these uniform lattices."
)
HYPOTHESES_CAPTION = (
    "The hypotheses for each case. A range runs over a table's rows. The columns *on Γ* take |∇φ| on the "
    "surface alone, so no band, however thin, has less."
)
RATIOS_CAPTION = (
    "Error ÷ bound in the rows of the P1 tables, from the coarsest h to the finest, with C = 1. The errors "
    "are those of `as_written`, with the converged norms, and on the sphere both cover the whole of it. Each "
    "term has a constant of its own, so the ratio moves as the second term fades and the third takes over."
)


def write_examples_page(
    records: Iterable[str | Path], example3_record: str | Path | None, path: str | Path
) -> None:
    rows = variant_of(error_frame(read_rows(records)), "as_written")
    cases = {f"Table {table}": of_table.droplevel("table") for table, of_table in rows.groupby("table")}
    if example3_record:
        record = read_record(example3_record)
        missed_share = record["missed_cut_cells"] / record["cut_cells"]
        cases["Example 3"] = pd.DataFrame([record["spec"] | {"missed_share": missed_share}])
    cases = {name: _with_hypotheses(case) for name, case in cases.items()}
    headers = ["Case", "γ", "max |∇φ| on Γ", "1/r0 on Γ", "c1", "1/r0", "γ > 1/r0", "c2·ε", "δ", "c2·ε < δ"]
    lines = [_line(name, case) for name, case in cases.items()]
    blocks = [_finding(cases), HYPOTHESES, captioned_table(HYPOTHESES_CAPTION, headers, lines)]
    markup.write_page(path, TITLE, [*blocks, _ratios(cases)])


def _with_hypotheses(case: pd.DataFrame) -> pd.DataFrame:
    asked = [hypotheses(row.surface, row.epsilon) for row in case.itertuples()]
    gamma = case.epsilon / case.h
    return case.assign(
        gamma=gamma,
        allowed=[each.allows(value) for each, value in zip(asked, gamma, strict=True)],
        **{
            name: [getattr(each, name) for each in asked]
            for name in ("slope_on_surface", "c1", "width", "delta", "is_thin")
        },
    )


def _line(name: str, case: pd.DataFrame) -> list[str]:
    slope = case.slope_on_surface
    columns = (case.gamma, slope, slope.map(least_gamma), case.c1, case.c1.map(least_gamma))
    return [
        name,
        *(markup.span(column, "#.3g") for column in columns),
        _answer(case.allowed),
        *(markup.span(column, ".2f") for column in (case.width, case.delta)),
        _answer(case.is_thin),
    ]


def _answer(met: pd.Series) -> str:
    return "yes" if met.all() else f"**not in {_rows_that_miss(met)}**" if met.any() else "**no**"


def _rows_that_miss(met: pd.Series) -> str:
    levels = [str(level) for level in met.index[~met]]
    return f"row{'s' * (len(levels) > 1)} {markup.listed(levels)}"


def _finding(cases: dict[str, pd.DataFrame]) -> str:
    meeting = [name for name, case in cases.items() if case.allowed.all()]
    sentences = [f"The theorem's hypothesis on γ is met by {_names(meeting) or 'no case'}."]
    for name, case in cases.items():
        if not case.allowed.all():
            row = case[~case.allowed].iloc[0]
            sentences.append(f"**{_part(name, case.allowed)} does not meet it:** {_shortfall(row)}.")
    if wide := [_part(name, case.is_thin) for name, case in cases.items() if not case.is_thin.all()]:
        sentences.append(f"In {markup.listed(wide)}, ε is larger than the proof's Lemma 2.1 allows.")
    if quadratic := [name for name, case in cases.items() if (case.degree > 1).any()]:
        sentences.append(f"The theorem does not treat the P2 elements of {_names(quadratic)}.")
    return " ".join(sentences)


def _shortfall(row: pd.Series) -> str:
    if row.gamma <= (needed := least_gamma(row.slope_on_surface)):
        text = f"it has γ = {row.gamma:.3g}, and even the thinnest band would need γ > {needed:.3g}"
    else:
        text = f"it has γ = {row.gamma:.3g}, and needs γ > {least_gamma(row.c1):.3g}"
    if row.get("missed_share"):
        text += f". Its band does miss {row.missed_share:.1%} of the cells that the surface cuts"
    return text


def _names(names: list[str]) -> str:
    """Several tables are named together, as in "Tables 1, 2 and 4"."""
    if len(names) > 1 and all(name.startswith("Table ") for name in names):
        return "Tables " + markup.listed([name.removeprefix("Table ") for name in names])
    return markup.listed(names)


def _part(name: str, met: pd.Series) -> str:
    return f"{name} ({_rows_that_miss(met)})" if met.any() else name


def _ratios(cases: dict[str, pd.DataFrame]) -> str:
    lines = []
    for name, case in cases.items():
        if "E1" in case and (case.degree == 1).all():
            surface, arguments = case.surface.iloc[0], (case.h, case.gamma, case.q)
            # On the sphere E1 and E2 are sums over one octant.
            in_band = np.sqrt(SURFACES[surface].copies * (case.E1 + case.E2)) / IN_THE_BAND(*arguments)
            on_surface = np.sqrt(case.E3_converged + case.E4_converged) / ON_THE_SURFACE(*arguments)
            ratios = (", ".join(f"{ratio:.2f}" for ratio in column) for column in (in_band, on_surface))
            lines.append([name, surface, case.q.iloc[0], *ratios])
    headers = ["Case", "Surface", "q", "In the band", "On the surface"]
    return captioned_table(RATIOS_CAPTION, headers, lines) if lines else ""
