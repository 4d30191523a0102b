"""The paper's printed numbers, handed out only for the cases that they belong to."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from pf_firedrake.paper.reports.records import ERRORS, ORDERS, Record, Rows


def printed_rows(path: str | Path, rows: Rows) -> pd.DataFrame:
    """The printed errors and orders, by table and level, of those `rows` that are the paper's cases."""
    printed = pd.read_csv(path, index_col=["table", "level"])
    like = [key for key in printed.index if key in rows and _is_case(rows[key]["spec"], printed, *key)]
    printed["rows_in_table"] = printed.groupby("table").h.transform("size")
    printed = printed.loc[like]
    # An order belongs to a pair of rows.
    printed.loc[[(table, level - 1) not in like for table, level in like], list(ORDERS)] = np.nan
    return printed


def _is_case(spec: Record, printed: pd.DataFrame, table: int, level: int) -> bool:
    row = printed.loc[table, level]
    # Only the first row's h is printed unrounded.
    h = printed.h[table, 0] / 2**level
    same_method = all(spec[key] == row[key] for key in ("surface", "degree", "q"))
    return same_method and math.isclose(spec["h"], h) and math.isclose(spec["epsilon"], row.epsilon)


def printed_figure(path: str | Path, example3: Record) -> pd.Series | None:
    """Figure 1's printed range and stated a0, or None if `example3` is another case."""
    figure, spec = pd.read_csv(path).iloc[0], example3["spec"]
    same_h = f"{spec['h']:.4e}" == f"{figure.h:.4e}"
    return figure if same_h and spec["q"] == figure.q and spec["epsilon"] == figure.epsilon else None


def count_printed(path: str | Path, figure_path: str | Path) -> int:
    in_tables = pd.read_csv(path)[list(ERRORS + ORDERS)].count().sum()
    return int(in_tables + pd.read_csv(figure_path)[["u_min", "u_max"]].count().sum())


def is_typo(row: pd.Series, quantity: str) -> bool:
    """Whether the cell is an E4 that repeats the E3 beside it, digit for digit, or that E4's order."""
    return quantity in ("E4", "eoc4") and row.E4 == row.E3
