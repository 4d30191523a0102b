"""Laplace–Beltrami eigenvalues of the sphere and the torus. SciPy solves for them, so run it on one rank."""

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator, eigsh

import pf_firedrake as pf


def eigenpairs(band: pf.Band, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    u, v = fd.TrialFunction(band.space), fd.TestFunction(band.space)
    forms = fd.inner(band.grad(u), band.grad(v)) * band.dS, u * v * band.dS
    stiffness, mass = (csr_matrix(fd.assemble(form).petscmat.getValuesCSR()[::-1]) for form in forms)
    # Shift and invert about −1, with Firedrake's direct solver.
    shifted = fd.LinearSolver(fd.assemble(forms[0] + forms[1]))
    load, solution = fd.Cofunction(band.space.dual()), fd.Function(band.space)

    def inverse(vector: NDArray[np.float64]) -> NDArray[np.float64]:
        load.dat.data[:] = vector
        shifted.solve(solution, load)
        return np.array(solution.dat.data_ro)

    start = np.random.default_rng(0).normal(size=band.dofs)
    operator = LinearOperator(mass.shape, inverse, dtype=float)
    values, vectors = eigsh(stiffness, count, mass, sigma=-1, OPinv=operator, v0=start, ncv=4 * count)
    return np.sort(values), vectors[:, np.argsort(values)]


sphere = pf.Band(pf.Surface("x^2 + y^2 + z^2 - 1", [[-2, 2]] * 3), spacing=0.25, degree=2)
sphere_values, _ = eigenpairs(sphere, 16)
print("sphere, against l(l + 1):", np.round(sphere_values, 3))

torus = pf.Band(pf.Surface("(sqrt(x^2 + y^2) - 1)^2 + z^2 - 0.36", [[-2, 2]] * 3), spacing=0.17, degree=2)
torus_values, modes = eigenpairs(torus, 9)
print("torus:", np.round(torus_values, 4))
pf.write_surface(torus, fd.Function(torus.space, val=modes[:, 8].copy()), "eigenvalues.png", label="mode 8")
