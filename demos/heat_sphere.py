"""The heat equation on the sphere, stepped by Irksome, against the exact decay."""

import math

import firedrake as fd
from irksome import Dt, RadauIIA, TimeStepper

import pf_firedrake as pf

band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", box=[[-2, 2]] * 3), spacing=0.2, degree=2)
steps, end = 10, 0.1
t, dt = fd.Constant(0), fd.Constant(end / steps)

# A spherical harmonic of degree 3, which decays as exp(−12 t).
initial = band.extend("x y z")
u, v = fd.Function(initial, name="u"), fd.TestFunction(band.space)
form = (Dt(u) * v + fd.inner(band.grad(u), band.grad(v))) * band.dS
stepper = TimeStepper(form, RadauIIA(2), t, dt, u, solver_parameters=band.solver_parameters)

series = pf.TimeSeries(band, "heat_sphere.pvd")
series.write(u, time=t)
for _ in range(steps):
    stepper.advance()
    t.assign(t + dt)
    series.write(u, time=t)

exact = math.exp(-12 * end) * initial
error = math.sqrt(fd.assemble((u - exact) ** 2 * band.dS) / fd.assemble(exact**2 * band.dS))
decay = fd.assemble(u * initial * band.dS) / fd.assemble(initial**2 * band.dS)
print(f"decay {decay:.5f}, against {math.exp(-12 * end):.5f}; relative error {error:.1e}")
pf.write_surface(band, u, "heat_sphere.png")
