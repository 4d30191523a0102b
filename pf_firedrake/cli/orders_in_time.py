"""The tables and the plot of a study of convergence in time, from the records of its runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from tabulate import tabulate

from pf_firedrake.elliptic.convergence_orders import expected_orders
from pf_firedrake.io.markup import latex_table, number, plain_words
from pf_firedrake.plotting.canvas import saved_figure
from pf_firedrake.support.files import write_text

# A difference below this share of a species' size is rounding, or the solver's, and has no order.
_ROUNDING = 1e-11
_MOST_LINES = 10
_FORMS = {"spacing": ".4g", "step": ".4g", "order": ".2f"} | dict.fromkeys(("level", "dofs", "steps"), ".0f")


class Orders(NamedTuple):
    """A table with a row for each species and level, in which the column `halved` is halved at each level."""

    table: pd.DataFrame
    halved: str
    # The column of the errors, or of the changes from the level before.
    measure: str
    expected: int
    caption: str

    @classmethod
    def in_space(cls, records: Sequence[dict[str, Any]]) -> "Orders":
        measure, first = "error" if "errors" in records[0] else "change", records[0]
        table = _table(records, "spacing", measure)
        table["estimated_error"] = [
            record["estimated_errors"][name] for name in first["sizes"] for record in records
        ]
        caption = f"In space, for the {first['scheme']} scheme with P{first['degree']}"
        return cls(table, "spacing", measure, expected_orders(pd.DataFrame(records))["l2"], caption)

    @classmethod
    def in_time(cls, records: Sequence[dict[str, Any]], expected: int) -> "Orders":
        caption = "In time, against far shorter steps on the first cells"
        return cls(_table(records, "step", "error"), "step", "error", expected, caption)

    def as_text(self) -> str:
        body = tabulate(self._cells(), list(self.table), disable_numparse=True, stralign="right")
        return f"{self.caption}:\n{body}"

    def as_latex(self, name: str) -> str:
        cells = [[plain_words(species), *others] for species, *others in self._cells()]
        header = [column.replace("_", " ") for column in self.table]
        return latex_table([header], cells, f"{plain_words(name)}. {self.caption}")

    def draw(self, axes: Axes) -> None:
        shown, ends = self.table[self.table[self.measure] > 0], self.table[self.halved].to_numpy()[[0, -1]]
        for name, rows in list(shown.groupby("species", sort=False))[:_MOST_LINES]:
            order = rows["order"].iloc[-1]
            label = str(name) + ("" if np.isnan(order) else f", last order {order:.2f}")
            axes.loglog(rows[self.halved], rows[self.measure], "o-", label=label)
        if len(shown):
            least = 0.5 * shown[shown["species"] == shown["species"].iloc[0]][self.measure].iloc[-1]
            axes.loglog(
                ends, least * (ends / ends[1]) ** self.expected, "k--", lw=0.8, label=f"slope {self.expected}"
            )
            axes.legend()
        ticks = self.table[self.halved].unique()
        axes.set_xticks(ticks, [f"{each:.3g}" for each in ticks])
        axes.set_xticks([], minor=True)
        axes.set(xlabel=self.halved, ylabel=f"root-mean-square {self.measure}")
        axes.set_title(self.caption, fontsize=10)
        axes.grid()

    def _cells(self) -> list[list[str]]:
        return [
            [row.pop("species"), *(number(value, _FORMS.get(key, ".3e")) for key, value in row.items())]
            for row in self.table.to_dict("records")
        ]


def _table(records: Sequence[dict[str, Any]], halved: str, measure: str) -> pd.DataFrame:
    parts = []
    for name, size in records[-1]["sizes"].items():
        part = pd.DataFrame(records, columns=["level", halved, "dofs", "steps"])
        part.insert(0, "species", name)
        part[measure] = [record.get(f"{measure}s", {}).get(name, np.nan) for record in records]
        notable = part[measure].where(part[measure] > _ROUNDING * size)
        parts.append(part.assign(order=np.log2(notable.shift() / notable)))
    return pd.concat(parts, ignore_index=True)


def observables_table(records: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """A row for each level and output."""
    rows = [(record, t, values) for record in records for t, values in record["observed"]]
    first = pd.DataFrame(
        [(each["level"], each["spacing"], t) for each, t, _ in rows], columns=["level", "spacing", "t"]
    )
    return first.join(pd.DataFrame([values for _, _, values in rows]), lsuffix="_result")


def write_tables(name: str, studies: Sequence[Orders], folder: Path, files: Sequence[str]) -> None:
    """The first is that in space. A steady state has no other."""
    for orders, file in zip(studies, files, strict=False):
        write_text(folder / file, orders.table.to_csv(index=False))
    write_text(folder / "convergence.tex", "\n".join(orders.as_latex(name) for orders in studies))
    with saved_figure(folder / "convergence.png", (5 * len(studies), 3.8)) as figure:
        for orders, axes in zip(studies, figure.subplots(1, len(studies), squeeze=False)[0], strict=True):
            orders.draw(axes)
        figure.suptitle(plain_words(name))
