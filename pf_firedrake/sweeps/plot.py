"""A sweep's plot: a panel for each result, against the time or the varied name with the most values."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.sweeps.cases import Sweep
from pf_firedrake.sweeps.outcomes import Outcome
from pf_firedrake.sweeps.table import Row, rows_of

_MOST_OBSERVABLES, _MOST_EIGENVALUES, _MOST_LEGEND_ENTRIES, _MOST_TICKS = 8, 30, 10, 25
Quantity = Callable[[Row], float | None]


def draw_sweep(sweep: Sweep, outcomes: Sequence[Outcome], path: str | Path) -> None:
    rows = rows_of(sweep, outcomes)
    panels = _panels(sweep, rows)
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = math.ceil(len(panels) / across)
    failed = sum("failure" in outcome for outcome in outcomes)
    with saved_figure(path, (3.6 * across + 0.4, 2.9 * down + 0.9)) as figure:
        grid = [figure.add_subplot(down, across, number + 1) for number in range(len(panels))]
        for axes, (label, quantity) in zip(grid, panels, strict=True):
            if sweep.command == "evolve":
                _against_time(axes, sweep, rows, quantity, is_error=label.endswith(" error"))
            elif sweep.command == "converge" and axes is grid[-1]:
                _against_spacing(axes, sweep, rows, quantity)
            else:
                _against_varied(axes, sweep, rows, quantity)
            axes.set_ylabel(label)
            axes.grid()
        handles, labels = _legend_entries(grid[0])
        if handles:
            columns = max(1, int(55 * across / (8 + max(map(len, labels)))))
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize=8)
        title = f"{sweep.name}: {sweep.command}, {len(outcomes)} case" + "s" * (len(outcomes) > 1)
        figure.suptitle(title + f", of which {failed} failed (×)" * bool(failed))


def _panels(sweep: Sweep, rows: list[Row]) -> list[tuple[str, Quantity]]:
    """The observables, or else the command's own results; and then the error, if it is known."""

    def result(name: str) -> Quantity:
        return lambda row: row.results.get(name)

    def with_the_fit(row: Row) -> float | None:
        return sum(row.results.get(name) or 0 for name in ("estimated_error", "fit_error")) or None

    def observable(name: str) -> Quantity:
        return lambda row: row.observables.get(name)

    panels = [(name, observable(name)) for name in sweep.observables[:_MOST_OBSERVABLES]]
    if sweep.command == "eigen":
        panels.insert(0, ("eigenvalue", result("eigenvalue")))
    sizes = list(dict.fromkeys(key for row in rows for key in row.results if key.startswith("size(")))
    own = sizes[:_MOST_OBSERVABLES] if sweep.command == "evolve" else ["u_min", "u_max"]
    panels = panels or [(name, result(name)) for name in own]
    known = [name for name in ("l2_error", "estimated_error") if any(map(result(name), rows))]
    if sweep.command != "converge" and "l2_error" not in known and any(map(result("fit_error"), rows)):
        panels.append(("estimated error, with the fit's", with_the_fit))
    elif known or not panels or sweep.command == "converge":
        name = [*known, "estimated_error"][0]
        panels.append(("L2 error" if name == "l2_error" else "estimated error", result(name)))
    return panels


def _against_varied(axes: Axes, sweep: Sweep, rows: list[Row], quantity: Quantity) -> None:
    """A line for each combination of the other names. Of a convergence study it shows the finest level."""
    taken = {name: list(dict.fromkeys(row.varied[name] for row in rows)) for name in sweep.varied}
    are_numbers = {name: not any(isinstance(value, str) for value in taken[name]) for name in taken}
    name = max(taken, key=lambda each: (len(taken[each]), are_numbers[each]))
    others = [each for each in taken if each != name and len(taken[each]) > 1]
    positions = {value: value if are_numbers[name] else index for index, value in enumerate(taken[name])}
    # By line, and by the index of the eigenvalue, the value at each position. Later levels replace earlier.
    lines: dict[str, dict[int, dict[float, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        line, index = lines[_label(row, others)], row.results.get("index", 0)
        if (value := quantity(row)) is not None and index < _MOST_EIGENVALUES:
            line[index][positions[row.varied[name]]] = value
    x = sorted(positions.values())
    style = ("o" if len(x) <= 40 else ".") + "-" * are_numbers[name]
    for (label, curves), colour in zip(lines.items(), _colours(len(lines)), strict=True):
        for index, curve in curves.items():
            y = [curve.get(position, np.nan) for position in x]
            axes.plot(x, y, style, color=colour, ms=3.5, lw=1, label=None if index else label)
    failed = [positions[row.varied[name]] for row in rows if "failure" in row.results]
    if failed:
        axes.plot(failed, [0] * len(failed), "kx", transform=axes.get_xaxis_transform(), clip_on=False)
    if are_numbers[name]:
        axes.set_xscale(_scale(x))
        _tick_if_few(axes, x)
    else:
        step = math.ceil(len(x) / _MOST_TICKS)
        axes.set_xticks(x[::step], [_short(value) for value in taken[name][::step]], rotation=40, ha="right")
        axes.set_xlim(-0.5, len(x) - 0.5)
    shown = [value for curves in lines.values() for curve in curves.values() for value in curve.values()]
    axes.set(xlabel=name, yscale=_scale(shown))
    if axes.get_yscale() == "linear":
        _show_plainly(axes, shown)


def _against_time(axes: Axes, sweep: Sweep, rows: list[Row], quantity: Quantity, is_error: bool) -> None:
    """A line for each case, through its outputs. That of a case which failed ends in a cross."""
    cases = defaultdict(list)
    for row in rows:
        cases[row.case].append(row)
    for own, colour in zip(cases.values(), _colours(len(cases)), strict=True):
        known = [(row.results["t"], quantity(row)) for row in own if quantity(row) is not None]
        t, y = np.reshape([pair for pair in known if pair[1] or not is_error], (-1, 2)).T
        style = "o-" if len(t) <= 12 else "-"
        axes.plot(t, y, style, color=colour, ms=3.5, lw=1, label=_label(own[0], sweep.varied))
        if "failure" in own[-1].results:
            axes.plot(t[-1:], y[-1:], "kx")
    axes.set_xlabel("t")
    shown = [value for line in axes.lines for value in np.ravel(line.get_ydata())]
    if is_error and shown:
        axes.set_yscale("log")
    else:
        _show_plainly(axes, shown)


def _show_plainly(axes: Axes, shown: Sequence[float]) -> None:
    """With no offset on the axis. A result that is constant but for its last digits is drawn as constant."""
    axes.ticklabel_format(axis="y", useOffset=False)
    if shown and np.ptp(shown) < 1e-5 * abs(shown[0]):
        axes.set_ylim(shown[0] - 1e-3 * abs(shown[0]), shown[0] + 1e-3 * abs(shown[0]))


def _against_spacing(axes: Axes, sweep: Sweep, rows: list[Row], error: Quantity) -> None:
    """A line for each case, through its levels."""
    cases = defaultdict(list)
    for row in filter(error, rows):
        cases[_label(row, sweep.varied)].append((row.results["spacing"], error(row)))
    for (label, points), colour in zip(cases.items(), _colours(len(cases)), strict=True):
        axes.loglog(*zip(*points, strict=True), "o-", color=colour, ms=3.5, lw=1, label=label)
    axes.set_xlabel("spacing")
    _tick_if_few(axes, sorted({spacing for points in cases.values() for spacing, _ in points}))
    if len(cases) > 1:
        axes.legend(*_legend_entries(axes), fontsize=7)


def _tick_if_few(axes: Axes, positions: Sequence[float]) -> None:
    """Label the values themselves, if they lie far enough apart."""
    spread = np.log(positions) if axes.get_xscale() == "log" else np.array(positions)
    if len(positions) > 1 and np.diff(spread).min() > 0.12 * np.ptp(spread):
        labels = [f"{position:.3g}" for position in positions]
        if len(set(labels)) == len(labels):
            axes.set_xticks(positions, labels)
            axes.set_xticks([], minor=True)


def _legend_entries(axes: Axes) -> tuple[list[Any], list[str]]:
    """Of too many lines only five are named, and the others lie between them in the order of the colours."""
    handles, labels = axes.get_legend_handles_labels()
    count = len(handles) if len(handles) <= _MOST_LEGEND_ENTRIES else 5
    chosen = np.linspace(0, len(handles) - 1, count).round().astype(int)
    return [handles[index] for index in chosen], [labels[index] for index in chosen]


def _colours(count: int) -> list[Any]:
    if count <= _MOST_LEGEND_ENTRIES:
        return [f"C{index}" for index in range(count)]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def _scale(values: Sequence[float]) -> str:
    """Logarithmic for positive values that span a factor of 10 or more, and that crowd at the low end."""
    if not values or min(values) <= 0 or max(values) < 10 * min(values):
        return "linear"
    low, high, middle = min(values), max(values), float(np.median(values))
    return "log" if high >= 100 * low or middle < 0.4 * (low + high) else "linear"


def _label(row: Row, names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {_escaped(row.varied[name])}" for name in names)


def _short(value: Any) -> str:
    return _escaped(value if len(str(value)) <= 28 else f"…{str(value)[-27:]}")


def _escaped(value: Any) -> str:
    """A $ in a file's name must not start mathematics."""
    return f"{value:.6g}" if isinstance(value, float) else str(value).replace("$", r"\$")
