"""The tables and the plot of the race."""

from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.measured import print_table
from pf_firedrake.plotting.canvas import saved_figure

TARGETS = (1e-3, 1e-4, 1e-5, 1e-6)
NAMES = {
    "corrected": "ours",
    "tuned": "TraceFEM, tuned",
    "untuned": "TraceFEM, as in its demo",
    "paper": "the paper's scheme",
}
PHASES = {
    "Survey": ("survey",),
    "Select, project": ("select cells", "project", "extend data"),
    "Mesh": ("build mesh",),
    "Assemble": ("assemble", "means"),
    "Solve": ("solve",),
    "Estimate": ("estimate error", "refine"),
    "Measure": ("measure",),
}
# The fastest runs that reach an error, on one core and on two.
Pair = list[pd.Series]


def fastest(runs: pd.DataFrame, side: str, surface: str, target: float) -> Pair:
    reached = runs[(runs["side"] == side) & (runs["surface"] == surface) & (runs["error"] <= target)]
    pair = [group.iloc[0] for _, group in reached.sort_values("seconds").groupby("cores")]
    return pair if len(pair) == 2 else []


def both(pair: Pair, column: str, digits: int) -> str:
    return " / ".join(f"{run[column]:.{digits}f}" for run in pair) or "not reached"


def ratios(pair: Pair, other: Pair) -> str:
    return " / ".join(f"{a['seconds'] / b['seconds']:.2f}" for a, b in zip(pair, other, strict=False))


def print_tables(runs: pd.DataFrame, import_seconds: float) -> None:
    times, sizes, profiles = [], [], []
    for surface, target in product(runs["surface"].unique(), TARGETS):
        case = [surface, f"{target:.0e}"]
        ours, tuned, untuned = sides = [fastest(runs, side, surface, target) for side in list(NAMES)[:3]]
        if not (ours or tuned):
            continue
        seconds = [both(pair, "seconds", 1) for pair in sides]
        times.append([*case, *seconds, ratios(ours, tuned), ratios(ours, untuned)])
        cells = (
            [pair[0]["setting"], f"{pair[0]['dofs']:,}", both(pair, "megabytes", 0)] if pair else [""] * 3
            for pair in sides
        )
        sizes.append([*case, *(cell for group in cells for cell in group)])
        if ours and tuned and target == 1e-5:
            profiles.append([surface, *profile(ours[0], tuned[0])])
            for automatic in fastest(runs, "tolerance", surface, target)[:1]:
                profiles.append([f"{surface}, tolerance", *profile(automatic, ours[0])])

    case, names = ["Surface", "Error"], ["Ours", "Tuned", "Demo"]
    against = ["Ours ÷ tuned", "Ours ÷ demo"]
    print_table("Seconds, on one core / on two", [*case, *names, *against], times)
    print(f"\n`import firedrake` takes {import_seconds:.1f} s.")
    columns = [column for name in names for column in (name, "Dofs", "MiB")]
    print_table("Degree, spacing, size and peak memory", [*case, *columns], sizes)
    columns = [
        "Surface",
        "Dofs",
        "Start",
        *PHASES,
        "Work",
        "The other's start",
        "Its work",
        "Work ÷ its work",
    ]
    print_table(
        "Seconds to 1e-5 on one core, beside the tuned peer; or a tolerance beside ours by hand",
        columns,
        profiles,
    )


def profile(ours: pd.Series, other: pd.Series) -> list[str]:
    work, others_work = (sum(run["phases"].values()) for run in (ours, other))
    phases = [sum(ours["phases"].get(name, 0) for name in names) for names in PHASES.values()]
    figures = (
        ours["seconds"] - work,
        *phases,
        work,
        other["seconds"] - others_work,
        others_work,
        work / others_work,
    )
    return [f"{ours['dofs']:,}", *(f"{figure:.2f}" for figure in figures)]


def plot(runs: pd.DataFrame, path: Path) -> None:
    with saved_figure(path, (12, 3.6), dpi=110) as figure:
        panels = figure.subplots(1, runs["surface"].nunique(), sharey=True, sharex=True)
        for axes, surface in zip(panels, runs["surface"].unique(), strict=True):
            for (colour, side), cores in product(enumerate(NAMES), (1, 2)):
                group = runs[(runs["surface"] == surface) & (runs["side"] == side) & (runs["cores"] == cores)]
                best = group.sort_values("seconds").drop_duplicates("setting")
                front = best[best["error"] <= best["error"].cummin()]
                style, label = (".-", NAMES[side]) if cores == 1 else (".:", None)
                axes.loglog(front["seconds"], front["error"], style, color=f"C{colour}", label=label)
            axes.set(title=surface, xlabel="seconds, whole process")
            axes.grid()
        panels[0].set_ylabel("root-mean-square error")
        handles, labels = panels[0].get_legend_handles_labels()
        title = "solid: one core; dotted: two"
        figure.legend(handles, labels, loc="outside lower center", ncols=len(NAMES), title=title)
