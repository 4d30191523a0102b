"""Made-up records, so that the reports are tested on outcomes that are known and that can be varied."""

import json
from pathlib import Path

import pandas as pd
import pytest

from pf_firedrake.paper.theorem_cases import theorem_cases

WORKFLOW = Path(__file__).parents[3] / "workflow"


class Records:
    """Writes records whose as_computed errors are the published ones, unless a test says otherwise."""

    published = WORKFLOW / "published.csv"
    published_figure = WORKFLOW / "published_figure.csv"

    def __init__(self, folder):
        self.folder = folder
        self.printed = pd.read_csv(self.published, index_col=["table", "level"])

    def write(self, name, record):
        path = self.folder / f"{name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"format": 1, "ranks": 1, "cells": 4000, "dofs": 2000} | record))
        return path

    def row(self, table, level, *, spec=None, factors=None):
        """`factors` multiply as_computed's errors; as_written's are half the published ones."""
        row = self.printed.loc[table, level]
        case = {"surface": row.surface, "degree": int(row.degree), "q": int(row.q), "epsilon": row.epsilon}
        errors = {key: row[key] for key in ("E1", "E2", "E3", "E4")}
        errors |= {"E3_converged": row.E3, "E4_converged": row.E4}
        errors |= {"E3_recovered": row.E3, "E4_recovered": row.E4}
        variants = {
            "as_computed": variant({k: v * (factors or {}).get(k, 1) for k, v in errors.items()}, 1),
            "as_written": variant({k: v / 2 for k, v in errors.items() if "recovered" not in k}, 2.1),
        }
        variants["as_computed"] |= ingredients(row)
        case |= {"h": self.printed.h[table, 0] / 2**level, "solver": "jacobi"} | (spec or {})
        return self.write(f"table{table}/level{level}", {"spec": case, "variants": variants})

    def all_rows(self):
        return [self.row(table, level) for table, level in self.printed.index]

    def example3(self, *, name="example3", epsilon=0.2, low=-86.4):
        solutions = [{"a0": 100, "u_min": low, "u_max": 99.5}, {"a0": 1, "u_min": -1500, "u_max": 2500}]
        spec = {"h": 2**0.5 / 64, "epsilon": epsilon, "q": 1, "spacing": 0.03}
        spec |= {"surface": "example3", "degree": 1, "solver": "multigrid"}
        surface = {"area": 80.0, "genus": 5, "gradient_min": 9.0, "gradient_max": 41.0}
        holes = {"cut_cells": 2000, "missed_cut_cells": 50}
        return self.write(name, {"spec": spec, "solutions": solutions} | surface | holes)

    def theorem(self, error, *, qs=(2, 6), gammas=(2, 3, 4, 6, 8, 12, 16, 24, 32, 48), h=0.0046875):
        """`error(h, gamma, q)` is that in the band, and that on the surface is √γ times it."""
        runs = [
            {"q": case.q, "gamma": round(case.epsilon / case.h, 10), "h": case.h, "epsilon": case.epsilon}
            for case in theorem_cases(h, gammas, qs)
        ]
        for run in runs:
            run["error"] = error(run["h"], run["gamma"], run["q"])
            run["surface_error"] = run["error"] and run["error"] * run["gamma"] ** 0.5
        at_h, others = ([run for run in runs if (run["h"] == h) == same] for same in (True, False))
        return self.write("theorem", {"spec": {"h": h}, "runs": at_h, "runs_at_other_h": others})


def variant(errors, weight):
    weighted = {key: errors[key] * weight for key in ("E1", "E2")}
    return errors | {
        "band_errors": {
            "weighted": weighted,
            "unweighted": {k: v / max(weight, 2) for k, v in weighted.items()},
        },
        "by_L": [{"L": L, "E3": errors["E3"], "E4": errors["E4"] * (1 + 1 / L)} for L in (100, 200, 400)],
    }


def ingredients(row):
    """The printed values are those at the offsets 1e-6 and 5e-6, and only E3 changes with them."""
    on_sphere = row.surface == "sphere"
    scan = [
        {
            "azimuth": a,
            "polar": p,
            "E3": row.E3 * (1 + 4e3 * (a - 1e-6) + on_sphere * 1e4 * (p - 5e-6)),
            "E4": row.E4,
        }
        for a in (0, 3e-6, 6e-6)
        for p in ((0, 3e-6, 6e-6) if on_sphere else [0])
    ]
    return {
        "fitted_offsets": {"azimuth": 7e-6, "polar": 8e-6},
        "share_of_points_counted": 0.5,
        "recovered_without": {"octant" if on_sphere else "one point": {"E3": 8 * row.E3, "E4": row.E4}},
        "recovered_by_offsets": scan,
    }


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path / "records")
