"""Table 5's case beside the corrected scheme, which removes the bound's ε² term."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.records import (
    CONVERGED,
    error_frame,
    orders,
    read_record,
    read_rows,
    variant_of,
)
from pf_firedrake.paper.reports.table_plot import label_h_axis, reference_slope
from pf_firedrake.plotting.canvas import saved_figure

TITLE = "Table 5's case with the corrected scheme"
NORMS = {"E3_converged": "E3: the value", "E4_converged": "E4: the tangential gradient"}
SETTING = (
    "Both schemes solve the same problem on the circle, on squares of side h; each has its own band. "
    "E3 and E4 are the converged squared norms on the circle, so their orders are twice those of the norms. "
    "The corrected scheme goes beyond the paper, and has no proof."
)


def write_corrected_page(
    table_records: Iterable[str | Path],
    corrected_records: Iterable[str | Path],
    path: str | Path,
    picture: str | Path,
) -> None:
    paper = variant_of(error_frame(read_rows(table_records)), "as_computed")
    corrected = pd.DataFrame(record | record["spec"] for record in map(read_record, corrected_records))
    corrected = corrected.sort_values("h", ascending=False)
    for error in CONVERGED:
        corrected[error.replace("E", "eoc")] = orders(corrected[error], corrected.h)
    schemes = {"the paper's scheme": paper, "the corrected scheme": corrected}
    _plot(picture, schemes, paper.degree.iloc[0])
    columns = ["E3_converged", "eoc3_converged", "E4_converged", "eoc4_converged"]
    lines = [
        [
            name,
            markup.as_printed("h", row.h),
            f"{row.dofs:,}",
            # The smallest errors are near rounding, which moves their third digit.
            *(markup.number(row[column], ".1f" if "eoc" in column else ".1e") for column in columns),
        ]
        for name, frame in schemes.items()
        for _, row in frame.iterrows()
    ]
    body = markup.table(["Scheme", "h", "Unknowns", "E3", "eoc3", "E4", "eoc4"], lines)
    link = f"![Both schemes' errors against h]({Path(picture).name})"
    markup.write_page(path, TITLE, [_finding(paper, corrected), SETTING, link, body])


def _finding(paper: pd.DataFrame, corrected: pd.DataFrame) -> str:
    both = paper.merge(corrected, on="h", suffixes=("", "_corrected"))
    if both.empty:
        return "The two schemes were run at different h."
    finest = both.iloc[-1]
    value, gradient = (finest[f"{error}_corrected"] / finest[error] for error in CONVERGED)
    finding = (
        f"At h = {finest.h:.4g}, the corrected scheme's E3 is {value:.2g} times that of the paper's scheme, "
        f"and its E4 {gradient:.2g} times."
    )
    for order in ("eoc3", "eoc4") if len(both) > 1 else ():
        ours, theirs = (markup.span(both[f"{order}_converged{end}"], ".2f") for end in ("_corrected", ""))
        finding += f" Its {order} is {ours}, against {theirs}."
    return finding


def _plot(path: str | Path, schemes: dict[str, pd.DataFrame], degree: int) -> None:
    # The ε² term caps the paper's scheme; without it, the element sets the order.
    slopes = {"E3_converged": (4, 2 * degree + 2), "E4_converged": (min(4, 2 * degree), 2 * degree)}
    with saved_figure(path, (7.5, 4.0)) as figure:
        figure.suptitle(f"P{degree} on the circle, with and without the ε² error")
        for axes, (error, title) in zip(figure.subplots(1, 2), NORMS.items(), strict=True):
            for (name, frame), slope in zip(schemes.items(), slopes[error], strict=True):
                axes.plot(frame.h, frame[error], "o-", ms=4, label=name.removeprefix("the "))
                reference_slope(axes, frame.h, frame[error], slope)
            axes.set(title=title, ylabel="squared error on the circle")
            label_h_axis(axes, pd.concat(frame.h for frame in schemes.values()).drop_duplicates())
