"""A step of the heat equation after the first, against a whole `solve`, with about 300,000 dofs on one core.

./run python -m benchmarks.stepping      about 4 minutes
"""

from collections.abc import Callable
from statistics import fmean

import firedrake as fd

import pf_firedrake as pf
from benchmarks.measured import print_machine, print_table, seconds

STEPS = 20
# It holds many modes. After a single one, each solution would be a multiple of the last, and cost nothing.
START = "exp(-8 ((x - 0.8)^2 + y^2 + (z - 0.6)^2)) + sin(5 x y)"


def sphere_band(degree: int, spacing: float) -> pf.Band:
    return pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), spacing, degree)


def steps(band: pf.Band, dt: float) -> tuple[Callable[[], None], Callable[[], None]]:
    """Euler's implicit step: with assembled matrices, and with forms, whose residual Firedrake assembles."""
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    old, new, rate = band.extend(START), band.extend(START), fd.Constant(1 / dt)
    form = (rate * u * v + fd.inner(band.grad(u), band.grad(v))) * band.dS
    form += band.stabilisation(u, v, diffusion=1, reaction=rate)
    mass, options = fd.assemble(rate * u * v * band.dS), {"solver_parameters": band.solver_parameters}
    of_matrix = fd.LinearSolver(fd.assemble(form), **options)
    problem = fd.LinearVariationalProblem(form, rate * old * v * band.dS, new, constant_jacobian=True)
    of_forms = fd.LinearVariationalSolver(problem, **options)

    def with_matrices() -> None:
        of_matrix.solve(new, fd.assemble(fd.action(mass, old)))
        old.assign(new)

    def with_forms() -> None:
        of_forms.solve()
        old.assign(new)

    return with_matrices, with_forms


def compare(degree: int, spacing: float) -> list[list[str]]:
    whole = min(seconds(lambda: pf.solve(sphere_band(degree, spacing), START).summary()) for _ in range(2))
    band, rows = sphere_band(degree, spacing), []
    for name, step in zip(("matrices", "forms"), steps(band, 0.01), strict=True):
        later = [seconds(step) for _ in range(STEPS)][1:]
        shares = (f"{x:.2f} ({x / whole:.2f})" for x in (later[0], fmean(later)))
        rows.append([f"P{degree}, {spacing}", f"{band.dofs:,}", f"{whole:.2f}", name, *shares])
    return rows


if __name__ == "__main__":
    print_machine()
    headers = ["Sphere", "Dofs", "A whole solve", "Steps with", "The second", f"The mean of 2 to {STEPS}"]
    print_table("Seconds, and shares of a solve", headers, compare(2, 0.038) + compare(3, 0.07))
