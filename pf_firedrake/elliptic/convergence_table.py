"""The table and the plot of a user's convergence study."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from pf_firedrake.elliptic.convergence_orders import NORMS, SIZES, convergence_table, expected_orders
from pf_firedrake.io.markup import latex_table, number, plain_words
from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.support.files import write_text


def _cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    columns = [column for column in table if column not in ("scheme", "degree")]

    def text(column: str, value: float) -> str:
        form = ".4g" if column == "spacing" else ".0f" if column in SIZES else ".3e"
        return number(value, ".2f" if "order" in column else form)

    headers = [column.replace("l2_", "L2 ").replace("h1_", "H1 ") for column in columns]
    return headers, [list(map(text, columns, row)) for row in table[columns].to_numpy(float)]


def _caption(table: pd.DataFrame) -> str:
    return f"the {table['scheme'][0]} scheme with P{table['degree'][0]}"


def as_text(table: pd.DataFrame) -> str:
    headers, rows = _cells(table)
    body = tabulate(rows, headers, disable_numparse=True, stralign="right")
    return f"Norms on the surface, for {_caption(table)}:\n{body}"


def write_table(name: str, table: pd.DataFrame, folder: Path) -> None:
    title = f"{plain_words(name)}: {_caption(table)}"
    write_text(folder / "convergence.csv", table.to_csv(index=False))
    headers, rows = _cells(table)
    two_lines = list(zip(*(header.rpartition(" ")[::2] for header in headers), strict=True))
    write_text(folder / "convergence.tex", latex_table(two_lines, rows, title))
    with saved_figure(folder / "convergence.png", (5, 3.8)) as figure:
        axes = figure.subplots()
        kind = "error" if "l2_error" in table else "change"
        for norm, marker in zip(NORMS, "os", strict=True):
            shown = table[table[f"{norm}_{kind}"] > 0]
            order = table[f"{norm}_order"].iloc[-1]
            label = f"{norm.upper()} {kind}" + ("" if np.isnan(order) else f", last order {order:.2f}")
            spacings, sizes = shown["spacing"].to_numpy(), shown[f"{norm}_{kind}"].to_numpy()
            (line,) = axes.plot(spacings, sizes, marker=marker, label=label)
            if len(shown):
                axes.set(xscale="log", yscale="log")
                slope, ends = expected_orders(table)[norm], table["spacing"].to_numpy()[[0, -1]]
                reference = 0.5 * sizes[-1] * (ends / spacings[-1]) ** slope
                axes.plot(ends, reference, "--", color=line.get_color(), lw=0.8, label=f"slope {slope}")
        axes.set_xticks(table["spacing"], [f"{spacing:.3g}" for spacing in table["spacing"]])
        axes.set_xticks([], minor=True)
        axes.set(xlabel="spacing", ylabel="norm on the surface", title=title)
        axes.grid()
        axes.legend()


def write_study(name: str, record_paths: Sequence[Path], folder: Path) -> None:
    records = [json.loads(Path(path).read_text(encoding="utf-8")) for path in record_paths]
    write_table(name, convergence_table(records), Path(folder))
