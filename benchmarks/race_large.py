"""Whole-process time and memory on large problems, against the tuned TraceFEM of the race.

./run python -m benchmarks.race_large      about 6 minutes
"""

from benchmarks.measured import print_machine, print_table
from benchmarks.race import ours, peer, warm_up

# The surface, the degree, and the spacing of each side. On the torus those give an error of 2e-8.
CASES = (
    ("sphere", 4, 0.1, 0.1),
    ("sphere", 3, 0.05, 0.05),
    ("sphere", 2, 0.025, 0.025),
    ("torus", 4, 0.092, 0.102),
)
REPEATS = 2


def row(
    surface: str, degree: int, spacing: float, peers_spacing: float, cores: int, idle: float
) -> list[str]:
    """`idle` is the memory of a process that solves next to nothing."""
    turns = [
        (
            ours("corrected", surface, degree, spacing, cores),
            peer("tuned", surface, degree, peers_spacing, cores),
        )
        for _ in range(REPEATS)
    ]
    a, b = pair = [min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)]
    work = [sum(run["phases"].values()) for run in pair]
    return [
        f"{surface}, P{degree}, {spacing}",
        str(cores),
        f"{a['dofs']:,} / {b['dofs']:,}",
        f"{a['error']:.1e} / {b['error']:.1e}",
        f"{a['seconds']:.1f} / {b['seconds']:.1f}",
        f"{a['seconds'] / b['seconds']:.2f}",
        f"{work[0] / work[1]:.2f}",
        f"{1e6 * work[0] / a['dofs']:.0f}",
        f"{a['megabytes']:.0f} / {b['megabytes']:.0f}",
        f"{1024 * a['megabytes'] / a['dofs']:.2f} ({1024 * (a['megabytes'] - idle) / a['dofs']:.2f})",
    ]


if __name__ == "__main__":
    print_machine()
    warm_up()
    rows = []
    for cores in 1, 2:
        idle = ours("corrected", "sphere", 2, 0.5, cores)["megabytes"]
        rows += [row(*case, cores, idle) for case in CASES]
    headers = [
        "Case",
        "Cores",
        "Dofs",
        "Error",
        "Seconds",
        "Ratio",
        "Start aside",
        "µs a dof",
        "MiB",
        "KiB a dof",
    ]
    print_table("Ours / the peer's. In brackets, beyond the memory of an idle process", headers, rows)
