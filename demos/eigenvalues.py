"""Laplace–Beltrami eigenvalues: of the torus by `pf.eigen`, and of the sphere by Firedrake's own solver."""

import firedrake as fd
import numpy as np

import pf_firedrake as pf

torus = pf.Surface("(sqrt(x^2 + y^2) - 1)^2 + z^2 - 0.36", box=[[-2, 2]] * 3)
spectrum = pf.eigen(torus, 9, tolerance=1e-4)
print("torus:", np.round(spectrum.values, 4))
spectrum.write("eigenvalues.png", "eigenvalues.vtu")

band = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", box=[[-2, 2]] * 3), spacing=0.25, degree=2)
u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
stiffness = fd.inner(band.grad(u), band.grad(v)) * band.dS + band.stabilisation(u, v, diffusion=1)
# The stiffness matrix is singular, so shift and invert about −1.
options = {
    "eps_gen_hermitian": None,
    "st_type": "sinvert",
    "eps_target": -1,
    "st_pc_factor_mat_solver_type": "mumps",
}
solver = fd.LinearEigensolver(
    fd.LinearEigenproblem(stiffness, u * v * band.dS), 16, solver_parameters=options
)
solver.solve()
sphere_values = np.array([solver.eigenvalue(index) for index in range(16)])
print("sphere, against l(l + 1):", np.round(sphere_values, 3))
