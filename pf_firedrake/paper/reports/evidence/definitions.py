"""What each ingredient of the recovered sums does to the agreement with the printed E3 and E4."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.recovered import NO_OFFSET
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.evidence import NOTHING_TO_COMPARE
from pf_firedrake.paper.reports.evidence.offsets import prediction_blocks
from pf_firedrake.paper.reports.published import is_typo, printed_rows
from pf_firedrake.paper.reports.records import Rows, read_rows
from pf_firedrake.paper.reports.verdicts import matches, tolerance_text

TITLE = "What the published E3 and E4 are"
INFERENCE = (
    "This is an inference from the printed digits; no code or erratum from the authors is known to us. "
    "The form of the sums was found by trial. The two offsets, in radians, are the only fitted numbers."
)
# What each ingredient's absence leaves.
WITHOUT = {
    "one point": "the L points spread round the circle",
    "octant": "the whole sphere",
    "skipped points": "every point counts",
    "azimuth offset": "no offset in azimuth",
    "polar offset": "no offset in polar angle",
    "both offsets": "no offset in either",
}
INGREDIENTS_CAPTION = (
    "The recovered sums with one ingredient switched off at a time, against the published E3 and E4 of the "
    f"tables that it affects. *No offset* is one of {NO_OFFSET:g} radians: with none at all, some points "
    "would lie on a face between two cells, where the gradient of u_h has two values."
)


def write_definitions_page(records: Iterable[str | Path], published: str | Path, path: str | Path) -> None:
    rows = read_rows(records)
    values = _printed_values(rows, printed_rows(published, rows))
    if values.empty:
        markup.write_page(path, TITLE, [NOTHING_TO_COMPARE])
        return
    recovered = [line.sums[f"{line.quantity}_recovered"] for line in values.itertuples()]
    defined = [line.sums[line.quantity] for line in values.itertuples()]
    worst = (recovered / values.published - 1).abs().max()
    finding = (
        f"The recovered sums match {_matching(values, recovered)} of the {len(values)} published E3 and E4, "
        f"typos aside, to within {tolerance_text('E3')}; the worst is off by {worst:.3%}. "
        "They are not the paper's definitions: their form is inferred, and two offsets are fitted. "
        "For the same solutions, the sums that the text defines match "
        f"{_matching(values, defined) or 'none'} of them."
    )
    lines = [["nothing", "the recovered sums", *_score(values, recovered)]]
    for name, instead in WITHOUT.items():
        affected = values[[name in sums["recovered_without"] for sums in values.sums]]
        if len(affected):
            sums = [line.sums["recovered_without"][name][line.quantity] for line in affected.itertuples()]
            lines.append([name, instead, *_score(affected, sums)])
    lines.append(["everything", "the text's sums", *_score(values, defined)])
    headers = ["Switched off", "What is left", "Tables", "Values that match", "Published ÷ reproduced"]
    blocks = [finding, *_description(values), INFERENCE]
    blocks += [captioned_table(INGREDIENTS_CAPTION, headers, lines), *prediction_blocks(values)]
    markup.write_page(path, TITLE, blocks)


def _printed_values(rows: Rows, printed: pd.DataFrame) -> pd.DataFrame:
    """A line for each printed E3 and E4 that is no typo, with all the sums of its row."""
    lines = [
        (table, level, row.surface, quantity, row[quantity], rows[table, level]["variants"]["as_computed"])
        for (table, level), row in printed.iterrows()
        for quantity in ("E3", "E4")
        if not is_typo(row, quantity)
    ]
    return pd.DataFrame(lines, columns=["table", "level", "surface", "quantity", "published", "sums"])


def _description(values: pd.DataFrame) -> list[str]:
    azimuth, polar = (values.sums[0]["fitted_offsets"][name] for name in ("azimuth", "polar"))
    shares = [sums["share_of_points_counted"] for sums in values.sums[values.surface == "sphere"]]
    counted = f", and {markup.span(shares, '.0%')} of them count" if shares else ""
    return [
        "**On the circle,** the recovered sum is 2π times the squared error at *one point*, whose angle is "
        f"the *azimuth offset*, {azimuth:g}. That is the paper's sum with all L points in one place, as an "
        "integer division l/L would give.",
        "**On the sphere,** it is the paper's sum over the inside of one *octant*, not multiplied by 8. "
        f"u_h is taken beside u, at an azimuth that is larger by the same {azimuth:g} and a polar angle that "
        f"is larger by the *polar offset*, {polar:g}. There are *skipped points*: a point counts only if "
        f"|φ| < h at the first vertex of its tetrahedron{counted}.",
    ]


def _matching(values: pd.DataFrame, sums: list[float]) -> int:
    return sum(map(matches, values.quantity, values.published, sums))


def _score(values: pd.DataFrame, sums: list[float]) -> list[str]:
    tables = ", ".join(map(str, values.table.unique()))
    return [
        tables,
        f"{_matching(values, sums)} of {len(values)}",
        markup.span(values.published / sums, ".4f"),
    ]
