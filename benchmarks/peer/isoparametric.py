"""The isoparametric TraceFEM of Grande, Lehrenfeld and Reusken (2018), in ngsxfem."""

import ngsolve
import xfem
from ngsolve import CF, H1, GridFunction, grad
from surfaces import POSITION, Surface, moved_to_level, source

# A direct solver needs little of it, and more raises the error.
STABILISATION = 0.03


def curve(mesh: ngsolve.Mesh, surface: Surface, degree: int) -> GridFunction:
    """Deform the mesh so that the returned P1 level set's zero lies on the surface, to the given degree."""
    linear = GridFunction(H1(mesh, order=1))
    xfem.InterpolateToP1(surface.level_set(*POSITION), linear)
    shift = CF(tuple(moved_to_level(surface, linear, surface.newton_steps))) - CF(POSITION)
    deformation = GridFunction(H1(mesh, order=degree, dim=3))
    deformation.Set(shift.Compile(), dual=True)
    mesh.SetDeformation(deformation)
    return linear


def assemble(
    linear: GridFunction, surface: Surface, degree: int, spacing: float
) -> tuple[ngsolve.BilinearForm, ngsolve.LinearForm]:
    space = H1(linear.space.mesh, order=degree, low_order_space=False)
    u, v = space.TnT()
    normal = ngsolve.fem.CacheCF(ngsolve.Normalize(grad(linear)))
    normal_part = (grad(u) * normal) * (grad(v) * normal)
    # The lowest orders of quadrature that leave the error as it is.
    ds = xfem.dCut(linear, xfem.IF, order=max(2 * degree - 2, 2))
    dx = ngsolve.dx(intrules={ngsolve.TET: ngsolve.IntegrationRule(ngsolve.TET, max(2 * degree - 4, 2))})
    matrix = ngsolve.BilinearForm(space, symmetric=True, symmetric_storage=True, condense=True)
    matrix += (grad(u) * grad(v) - normal_part + u * v) * ds
    matrix += STABILISATION / spacing * normal_part * dx
    load = ngsolve.LinearForm(source(surface).Compile() * v * ds)
    return matrix.Assemble(), load.Assemble()


def solve(matrix: ngsolve.BilinearForm, load: ngsolve.LinearForm) -> GridFunction:
    """Factorise without the cells' inner dofs, and then recover those."""
    solution = GridFunction(matrix.space)
    inverse = matrix.mat.Inverse(matrix.space.FreeDofs(coupling=True), inverse="sparsecholesky")
    condensed = (load.vec + matrix.harmonic_extension_trans * load.vec).Evaluate()
    solution.vec.data = inverse * condensed
    solution.vec.data += matrix.harmonic_extension * solution.vec
    solution.vec.data += matrix.inner_solve * load.vec
    return solution


def error_and_area(
    solution: GridFunction, linear: GridFunction, surface: Surface, degree: int
) -> tuple[float, float]:
    """The L2 error on the discrete surface, against u at the projection onto the true one, and the area."""
    mesh = linear.space.mesh
    error = solution - surface.exact(*moved_to_level(surface, 0, steps=1))
    ds = xfem.dCut(linear, xfem.IF, order=2 * degree + 2)
    squared = ngsolve.Integrate((error * error).Compile() * ds, mesh)
    return squared**0.5, ngsolve.Integrate(CF(1) * xfem.dCut(linear, xfem.IF, order=degree), mesh)
