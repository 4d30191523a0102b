"""The heat equation on the sphere, by Crank and Nicolson's scheme, against the exact decay."""

import math

import firedrake as fd

import pf_firedrake as pf

band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", box=[[-2, 2]] * 3), spacing=0.2, degree=2)
steps, end = 40, 0.1
dt = fd.Constant(end / steps)

# A spherical harmonic of degree 3, which decays as exp(−12 t).
initial = band.extend("x y z")
old, new = initial.copy(deepcopy=True), fd.Function(band.space)
u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
step = ((u - old) / dt * v + fd.inner(band.grad((u + old) / 2), band.grad(v))) * band.dS
problem = fd.LinearVariationalProblem(fd.lhs(step), fd.rhs(step), new, constant_jacobian=True)
solver = fd.LinearVariationalSolver(problem)
for _ in range(steps):
    solver.solve()
    old.assign(new)

exact = math.exp(-12 * end) * initial
error = math.sqrt(fd.assemble((new - exact) ** 2 * band.dS) / fd.assemble(exact**2 * band.dS))
decay = fd.assemble(new * initial * band.dS) / fd.assemble(initial**2 * band.dS)
print(f"decay {decay:.5f}, against {math.exp(-12 * end):.5f}; relative error {error:.1e}")
pf.write_surface(band, new, "heat_sphere.png")
