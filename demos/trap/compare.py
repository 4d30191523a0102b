"""The mean time to reach a small trap on a sphere: the sweep's table, beside the formula for small traps."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import i0, i1


def small_trap_time(a: np.ndarray, strength: float) -> np.ndarray:
    return 2 * np.log(2 / a) - 1 + 2 * i0(strength) / (strength * i1(strength))


table = pd.read_csv(Path(__file__).parent / "results" / "sweeps" / "trap.csv")
table["difference"] = table["mean_time"] - small_trap_time(table["a"], table["strength"])
print(table[["strength", "a", "mean_time", "difference", "estimated_error", "caught"]].to_string(index=False))

figure = Figure(figsize=(8, 3.2), layout="constrained")
times, differences = figure.subplots(1, 2)
radii = np.geomspace(0.008, 0.4)
for number, (strength, rows) in enumerate(table.groupby("strength")):
    colour = f"C{number}"
    times.plot(radii, small_trap_time(radii, strength), color=colour, lw=1)
    times.plot(rows["a"], rows["mean_time"], "o", color=colour, label=f"strength {strength}")
    shifted = rows["a"] * (0.97 + 0.06 * number)  # keeps the bars apart
    differences.errorbar(shifted, rows["difference"], rows["estimated_error"], fmt="o", capsize=3)
differences.axhline(0, color="0.5", lw=1)
times.set(
    xscale="log", xlabel="radius of the trap", ylabel="mean time", title="Computed (dots), and the formula"
)
differences.set(xscale="log", xlabel="radius of the trap", title="Difference ± estimated error")
times.legend(frameon=False)
figure.savefig("trap.png", dpi=150)
