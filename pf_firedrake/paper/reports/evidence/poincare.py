"""Poincaré's inequality on the circle against the printed E3 and E4."""

from collections.abc import Iterable
from pathlib import Path

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.evidence import NOTHING_TO_COMPARE
from pf_firedrake.paper.reports.published import printed_rows
from pf_firedrake.paper.reports.records import read_rows

TITLE = "Poincaré's inequality and E4"
BOUND = 4
ARGUMENT = (
    "A quarter turn maps the mesh to itself and u to −u, so it also changes the sign of the error u − u_h. "
    "On the circle the error then has only the Fourier modes 2, 6, 10, …, and the squared norm of its "
    f"tangential derivative is at least 2² times its own: E4 ≥ {BOUND}·E3, up to the error of sampling. "
    "The one point of the recovered sums lies next to an axis of symmetry, where a smooth error has no slope."
)
CAPTION = "E4 ÷ E3 on the circle: as published, and by three kinds of sum for the solution of `as_computed`."


def write_poincare_page(records: Iterable[str | Path], published: str | Path, path: str | Path) -> None:
    rows = read_rows(records)
    printed = printed_rows(published, rows).query("surface == 'circle'")
    if printed.empty:
        markup.write_page(path, TITLE, [NOTHING_TO_COMPARE])
        return
    ours = [rows[key]["variants"]["as_computed"] for key in printed.index]
    ratios = printed.assign(
        published=printed.E4 / printed.E3,
        sampled=[variant["E4"] / variant["E3"] for variant in ours],
        converged=[variant["E4_converged"] / variant["E3_converged"] for variant in ours],
        recovered=[variant["E4_recovered"] / variant["E3_recovered"] for variant in ours],
    )[["published", "recovered", "sampled", "converged"]]

    finding = f"On the circle, the symmetry of the error gives E4 ≥ {BOUND}·E3."
    broken = ratios[ratios.published < BOUND]
    for table, lines in broken.groupby("table"):
        finding += (
            f" In {len(lines)} of {len(ratios.loc[table])} rows of Table {table} the published E4/E3 is "
            f"below that, at {markup.span(lines.published, '.4f')}, so its E3 and E4 cannot both be the "
            f"defined quantities. The converged norms give {markup.span(lines.converged, '.2f')}, and the "
            f"recovered sums {markup.span(lines.recovered, '.4f')}."
        )
    if broken.empty:
        finding += " Every published row in this run obeys it."
    headers = ["Table", "Row", "Published", "Recovered", "As defined, L = 200", "Converged"]
    rounded = ([*key, *(f"{ratio:.4g}" for ratio in line)] for key, line in ratios.iterrows())
    body = captioned_table(CAPTION, headers, rounded)
    markup.write_page(path, TITLE, [finding, ARGUMENT, body])
