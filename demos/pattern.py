"""A labyrinth on the surface of the paper's Example 3: a nonlinear reaction–diffusion pair.

    u_t = δ² Δ_Γ u + u − u³ − w,    w_t = D Δ_Γ w + k u − w

The inhibitor w spreads faster than the activator u, so that noise grows into stripes (FitzHugh and Nagumo's
model). Diffusion is implicit and the reaction explicit, so each matrix is factorised once.
"""

import firedrake as fd
import numpy as np

import pf_firedrake as pf

surface = pf.Surface(
    "(x^2 - 1)^2 + (y^2 - 1)^2 + (z^2 - 1)^2 + (x^2 + y^2 - 3)^2 "
    "+ (x^2 + z^2 - 3)^2 + (y^2 + z^2 - 3)^2 = 10",
    box=[[-2, 2]] * 3,
)
band = pf.Band(surface, spacing=0.11, degree=1)
dt, steps = fd.Constant(0.5), 40

waves = np.random.default_rng(1).normal(scale=3, size=(20, 4))
u = band.extend(lambda x, y, z: 0.1 * sum(np.sin(a * x + b * y + c * z + d) for a, b, c, d in waves))
w = fd.Function(band.space)
trial, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)


def stepper(unknown: fd.Function, diffusivity: float, right_side: fd.Function) -> fd.LinearVariationalSolver:
    """One step of (1/dt + 1) unknown − diffusivity Δ_Γ unknown = right_side."""
    form = (1 / dt + 1) * trial * v + fd.Constant(diffusivity) * fd.inner(band.grad(trial), band.grad(v))
    problem = fd.LinearVariationalProblem(
        form * band.dS, right_side * v * band.dS, unknown, constant_jacobian=True
    )
    return fd.LinearVariationalSolver(problem)


right_side = fd.Function(band.space)
activator, inhibitor = stepper(u, 0.005, right_side), stepper(w, 0.15, right_side)
for _ in range(steps):
    right_side.interpolate(u / dt + 2 * u - u**3 - w)
    activator.solve()
    right_side.interpolate(w / dt + 2 * u)
    inhibitor.solve()

amplitude = (fd.assemble(u**2 * band.dS) / fd.assemble(1 * band.dS)) ** 0.5
print(f"root-mean-square amplitude {amplitude:.3f}")
pf.write_surface(band, u, "pattern.png")
