"""The errors and orders of a user's convergence study, from the records of its levels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pf_firedrake.method.schemes import scheme_named
from pf_firedrake.surfaces.triangles import SHARP

Record = dict[str, Any]
NORMS = ("l2", "h1")
SIZES = ["level", "spacing", "cells", "dofs"]


def convergence_table(records: Sequence[Record]) -> pd.DataFrame:
    """Errors against `exact` or, without it, the change from the last level and the error it implies."""
    records = sorted(records, key=lambda record: record["level"])
    table = pd.DataFrame(records, columns=[*SIZES, "scheme", "degree"])
    expected = expected_orders(table)
    for norm in NORMS:
        if "l2_error" in records[0]:
            sizes = table[f"{norm}_error"] = pd.Series([record[f"{norm}_error"] for record in records])
        else:
            changes = [_change(a["samples"], b["samples"], norm) for a, b in pairwise(records)]
            sizes = table[f"{norm}_change"] = pd.Series([np.nan, *changes])
        positive = sizes.where(sizes > 0)
        orders = table[f"{norm}_order"] = np.log2(positive.shift() / positive)
        if "l2_error" not in records[0]:
            # Richardson's estimate, at the observed order where that is lower. With none, nothing is claimed.
            orders = orders.fillna(expected[norm]).clip(upper=expected[norm])
            table[f"{norm}_estimate"] = sizes / (2 ** orders.where(orders > 0.25) - 1)
    return table


def observables_table(records: Sequence[Record]) -> pd.DataFrame:
    """The problem's observables at each level, in the order of the records."""
    levels = pd.DataFrame(records, columns=["level", "spacing"])
    observables = pd.DataFrame([record["observables"] for record in records])
    return levels.join(observables, lsuffix="_result")


def expected_orders(table: pd.DataFrame) -> dict[str, int]:
    degree, scheme = int(table["degree"][0]), table["scheme"][0]
    return {"l2": degree + 1 if scheme == SHARP else scheme_named(scheme).order(degree), "h1": degree}


def _change(coarse: Record, fine: Record, norm: str) -> float:
    key = "values" if norm == "l2" else "gradients"
    squares = (np.subtract(fine[key], coarse[key]) ** 2).reshape(len(fine["weights"]), -1).sum(axis=1)
    return float(np.sqrt(squares @ fine["weights"]))
