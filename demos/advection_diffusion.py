"""A drop of dye on a sphere whose north turns faster than its south: u_t + w · ∇_Γ u = D Δ_Γ u."""

import firedrake as fd
from irksome import Dt, GaussLegendre, TimeStepper

import pf_firedrake as pf

band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", box=[[-2, 2]] * 3), spacing=0.15, degree=2)
velocity, diffusion = ["-1.5 z y", "1.5 z x", 0], fd.Constant(0.002)
dye = fd.Function(band.extend("exp(-4 ((x - 0.95)^2 + y^2 + (z - 0.3)^2))"), name="dye")

u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
form = (Dt(u) * v + diffusion * fd.inner(band.grad(u), band.grad(v))) * band.dS
form += band.transport(velocity, u, v)

t, dt = fd.Constant(0), fd.Constant(0.1)
stepper = TimeStepper(
    form, GaussLegendre(1), t, dt, dye, constant_jacobian=True, solver_parameters=band.solver_parameters
)


def amount_and_height() -> list[float]:
    return [fd.assemble(dye * band.extend(weight) * band.dS) for weight in (1, "z")]


before, series = amount_and_height(), pf.TimeSeries(band, "dye.pvd")
series.write(dye, time=t)
for step in range(1, 41):
    stepper.advance()
    t.assign(t + dt)
    if step % 4 == 0:
        series.write(dye, time=t)

after = amount_and_height()
print(f"the amount of dye has changed by {after[0] / before[0] - 1:.1e} of itself")
pf.write_surface(band, dye, "advection_diffusion.png", label="dye")
