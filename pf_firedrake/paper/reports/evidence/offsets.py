"""Fits each offset anew to one printed value, and predicts all the others. No table uses this fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pf_firedrake.paper.reports.captions import captioned_table
from pf_firedrake.paper.reports.verdicts import matches
from pf_firedrake.support.arrays import Array

# Gives a recovered sum for an azimuth offset and a polar one.
Response = Callable[[Array | float, Array | float], Array]
# The azimuth offset is the only one on the circle, so it comes first.
FITTED_ON = {"azimuth": "circle", "polar": "sphere"}
METHOD = (
    "Each row's sums are also computed on a grid of offsets, and a quadratic is laid through them. "
    "Each offset is fitted to the one printed value that is most sensitive to it."
)


def prediction_blocks(values: pd.DataFrame) -> list[str]:
    """`values` has a line for each printed E3 and E4, with the sums of its row."""
    if set(values.surface) != set(FITTED_ON.values()):
        return []
    scans = [pd.DataFrame(sums["recovered_by_offsets"]) for sums in values.sums]
    responses = list(map(_response, scans, values.quantity))
    trials = np.linspace(0, scans[0].azimuth.max(), 1201)
    offsets: dict[str, Array | float] = {"azimuth": 0.0, "polar": 0.0}
    lines, used = [], []
    for name, surface in FITTED_ON.items():
        curves = {
            number: responses[number](*(offsets | {name: trials}).values())
            for number in values.index[values.surface == surface]
        }
        number = max(curves, key=lambda number: np.ptp(curves[number]) / values.published[number])
        value = values.loc[number]
        offsets[name] = trials[np.abs(curves[number] - value.published).argmin()]
        cell = f"Table {value.table}, row {value.level}, {value.quantity}"
        lines.append([name, cell, f"{offsets[name]:.2e}", f"{value.sums['fitted_offsets'][name]:g}"])
        used.append(number)

    others = values.drop(used)
    predicted = [float(responses[number](*offsets.values())) for number in others.index]
    count = sum(map(matches, others.quantity, others.published, predicted))
    outcome = (
        f"Fitted to these two values alone, the offsets predict {count} of the other {len(others)}, and the "
        f"worst is off by {(predicted / others.published - 1).abs().max():.2%}. That includes the "
        "quadratic's own error, since a sum on the sphere jumps a little when a point changes its cell."
    )
    caption = "The offsets in radians, each fitted anew to one published value."
    table = captioned_table(caption, ["Offset", "Fitted to", "Fit", "Used in the tables"], lines)
    return ["## An offset fitted to one value predicts the others", METHOD, table, outcome]


def _response(scan: pd.DataFrame, quantity: str) -> Response:
    unit = scan.azimuth.max()
    # On the circle the scan has one polar offset, which has no effect.
    polar_counts = scan.polar.nunique() > 1

    def terms(azimuth: Array | float, polar: Array | float) -> Array:
        a, p = np.broadcast_arrays(azimuth / unit, polar_counts * polar / unit)
        return np.stack([np.ones_like(a), a, p, a * a, a * p, p * p], axis=-1)

    known = terms(scan.azimuth.to_numpy(), scan.polar.to_numpy())
    coefficients = np.linalg.lstsq(known, scan[quantity].to_numpy(), rcond=None)[0]
    return lambda azimuth, polar: terms(azimuth, polar) @ coefficients
