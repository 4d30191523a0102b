"""Time by phase, peak memory and the scaling ratios of the paper's cases, from one run.

./run python -m benchmarks.scaling [ratios] [beyond] [workflow]      about 5 minutes each
"""

import json
import sys
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measured import measure, print_machine, print_table, python_on
from pf_firedrake.paper.case import PaperCase
from pf_firedrake.workflow.cost import paper_cost

Record = dict[str, Any]
ROOT = Path(__file__).resolve().parents[1]
PHASES = ("start up", "select cells", "build mesh", "assemble", "solve", "band errors", "surface errors")
FIRST_ROWS = {
    2: PaperCase("circle", 1, 6, 0.0375, 0.2, "submesh", "jacobi"),
    4: PaperCase("sphere", 1, 6, 0.075, 0.4, "direct", "multigrid"),
}


def solve(table: int, row: float, ranks: int = 1, mesh: str = "", solver: str = "") -> Record:
    first = FIRST_ROWS[table]
    case = replace(first, h=first.h / 2**row, epsilon=first.epsilon / 2**row)
    case = replace(case, mesh=mesh or case.mesh, solver=solver or case.solver)
    with tempfile.TemporaryDirectory() as folder:
        spec, path = Path(folder, "spec.json"), Path(folder, "record.json")
        spec.write_text(json.dumps(asdict(case)))
        run = measure([*python_on(ranks), "-m", "pf_firedrake.workflow.runner", "table_row", spec, path])
        record: Record = json.loads(path.read_text())
    name = f"Table {table}, row {row}, {case.mesh}, {case.solver}, {ranks} rank{'s' * (ranks > 1)}"
    return (
        record
        | record["variants"]["as_computed"]
        | {"name": name, "wall": run.seconds, "cost": paper_cost(case)}
    )


def memory(record: Record) -> float:
    return float(max(record["peak_memory_mb"]))


def print_runs(title: str, records: list[Record]) -> None:
    rows = [
        [
            r["name"],
            f"{r['cells']:,} ({r['cost'].cells:,})",
            *(f"{r['phases'][phase]:.1f}" for phase in PHASES),
            f"{r['wall']:.1f} ({r['cost'].seconds(r['ranks'])})",
            f"{sum(r['peak_memory_mb']):.0f} ({r['cost'].memory_mb(r['ranks'])})",
            r["iterations"],
        ]
        for r in records
    ]
    print_table(
        f"{title} (estimates in brackets)", ["Case", "Cells", *PHASES, "Seconds", "MiB", "Iterations"], rows
    )


def ratios() -> None:
    # A band that costs next to nothing: it fills the compile caches, and then shows the start-up.
    for ranks, mesh in (1, "submesh"), (2, "direct"), (1, "direct"):
        solve(4, -0.5, ranks, mesh)
    empty = solve(4, -0.5)
    one, two = ([solve(4, row, ranks) for row in range(4)] for ranks in (1, 2))
    jacobi = [solve(4, row, solver="jacobi") for row in (0, 3)]
    baseline = solve(4, 2, mesh="submesh", solver="jacobi")
    print_runs("Table 4", [empty, *one, *two, *jacobi, baseline])

    def per_cell(record: Record) -> Any:
        spent = np.array([record["wall"] - empty["wall"], memory(record) - memory(empty)])
        return spent / (record["cells"] - empty["cells"])

    growth = per_cell(one[3]) / per_cell(one[1])
    gap = max(abs(one[3][f"E{i}"] / jacobi[1][f"E{i}"] - 1) for i in (1, 2, 3, 4))
    measures = [
        ("Row 2 against `Submesh`: speed", baseline["wall"] / one[2]["wall"]),
        ("Row 2 against `Submesh`: memory", memory(one[2]) / memory(baseline)),
        ("Row 3, 2 ranks against 1: speed", one[3]["wall"] / two[3]["wall"]),
        ("All rows, 2 ranks against 1: speed", sum(r["wall"] for r in one) / sum(r["wall"] for r in two)),
        ("Row 3, 2 ranks against 1: the larger rank's memory", memory(two[3]) / memory(one[3])),
        ("Row 3 against row 1: time per cell", growth[0]),
        ("Row 3 against row 1: memory per cell", growth[1]),
        ("Row 3 against row 2: memory per cell", per_cell(one[3])[1] / per_cell(one[2])[1]),
        ("Row 3 against row 0: iterations of multigrid", one[3]["iterations"] / one[0]["iterations"]),
        ("Row 3 against row 0: iterations of Jacobi-CG", jacobi[1]["iterations"] / jacobi[0]["iterations"]),
        ("Row 3: relative gap between the two solvers' errors", gap),
    ]
    print_table("Ratios", ["Measure", "Ratio"], [(name, f"{ratio:.3g}") for name, ratio in measures])


def beyond() -> None:
    pairs = [(solve(t, last, ranks), solve(t, last + 1, ranks)) for t, last, ranks in ((2, 4, 1), (4, 3, 2))]
    print_runs("One row beyond the paper", [record for pair in pairs for record in pair])
    keys = ("E1", "E2", "E3_converged", "E4_converged")
    rows = [[b["name"], *(f"{b[k]:.3e} ({np.log2(a[k] / b[k]):.2f})" for k in keys)] for a, b in pairs]
    print_table("Its errors (orders in brackets)", ["Case", *keys], rows)


def workflow() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = measure(["snakemake", "-s", ROOT / "Snakefile", "--directory", folder, "--cores", 16])
        print(Path(folder, "results", "provenance", "jobs.csv").read_text())
    print(f"The whole workflow: {run.seconds:.0f} s, and {run.megabytes:.0f} MiB in all its processes")


if __name__ == "__main__":
    parts = {"ratios": ratios, "beyond": beyond, "workflow": workflow}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print_machine()
    for part in sys.argv[1:] or ["ratios"]:
        parts[part]()
