"""Which a0 gives Figure 1's range, by the phase field method and by surface finite elements."""

from pathlib import Path

import pandas as pd

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.published import printed_figure
from pf_firedrake.paper.reports.records import Record, read_record
from pf_firedrake.paper.reports.verdicts import matches, tolerance_text

TITLE = "The reaction a0 in Figure 1"
EXTREMES = ("u_min", "u_max")


def write_reaction_page(
    example3_record: str | Path,
    surface_fem_record: str | Path,
    published_figure: str | Path,
    path: str | Path,
) -> None:
    example3, surface_fem = read_record(example3_record), read_record(surface_fem_record)
    figure = printed_figure(published_figure, example3)
    methods = {"phase field": example3, "surface finite elements": surface_fem}
    ranges = [
        [f"{solution['a0']:g}", name, *(f"{solution[key]:.2f}" for key in EXTREMES), _fits(solution, figure)]
        for name, record in methods.items()
        for solution in record["solutions"]
    ]
    sizes = [
        [name, f"{record['cells']:,}", f"{record['dofs']:,}", f"{record['area']:.2f}", record["genus"]]
        for name, record in methods.items()
    ]
    fits = f"Within {tolerance_text('u_min')} of the published range"
    blocks = [
        " ".join(
            filter(None, [_finding(example3, figure), _agreement(example3, surface_fem), _holes(example3)])
        ),
        "The surface finite elements are P1 on a triangulation of the surface, cut from a lattice of spacing "
        f"{surface_fem['spec']['spacing']:g}. They use no band, profile or extension of the data.",
        captioned_table(
            "The range of Example 3's solution, for each a0 and by both methods.",
            ["a0", "Method", "Minimum", "Maximum", fits],
            sorted(ranges, key=lambda line: line[0]),
        ),
        captioned_table(
            "The size of both computations, and the surface that each one finds. The cells are tetrahedra of "
            "the band, or triangles of the surface.",
            ["Method", "Cells", "Unknowns", "Area of the surface", "Genus"],
            sizes,
        ),
        _gradient(example3),
    ]
    markup.write_page(path, TITLE, blocks)


def _fits(solution: Record, figure: pd.Series | None) -> str:
    if figure is None:
        return "-"
    return "yes" if all(matches(key, figure[key], solution[key]) for key in EXTREMES) else "no"


def _finding(example3: Record, figure: pd.Series | None) -> str:
    if figure is None:
        return "This run's Example 3 is not the paper's case, so its range is not compared."
    sentences = [
        f"The paper states a0 = {figure.a0:g} and prints the range {figure.u_min:g} to {figure.u_max:g}."
    ]
    for solution in example3["solutions"]:
        outcome = "matches" if _fits(solution, figure) == "yes" else "does not match"
        extent = f"{solution['u_min']:.2f} to {solution['u_max']:.2f}"
        sentences.append(f"With a0 = {solution['a0']:g} the range is {extent}, which {outcome}.")
    return " ".join(sentences)


def _agreement(example3: Record, surface_fem: Record) -> str:
    gaps = [
        abs(check[key] / solution[key] - 1)
        for solution in example3["solutions"]
        for check in surface_fem["solutions"]
        if check["a0"] == solution["a0"]
        for key in EXTREMES
    ]
    return f"Surface finite elements give the same extremes to within {max(gaps):.2%}." if gaps else ""


def _holes(example3: Record) -> str:
    missed, cut = example3["missed_cut_cells"], example3["cut_cells"]
    if not missed:
        return f"The band holds all {cut:,} cells that the surface cuts."
    return (
        f"The band misses {missed:,} of the {cut:,} cells that the surface cuts ({missed / cut:.1%}); "
        "there the pictures show the nearest value in the band."
    )


def _gradient(example3: Record) -> str:
    low, high, spec = example3["gradient_min"], example3["gradient_max"], example3["spec"]
    return (
        f"On the surface |∇φ| runs from {low:.1f} to {high:.1f}. Where it is steepest, φ changes by up to "
        f"h|∇φ| = {high * spec['h']:.2f} across one cell, against ε = {spec['epsilon']:g}. "
        "The band is sure to hold the surface only where that change is small beside ε."
    )
