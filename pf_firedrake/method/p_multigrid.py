"""CG for a band of degree 2 or more: Gauss–Seidel on its space, over algebraic multigrid on P1."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from pf_firedrake.method import solvers
from pf_firedrake.method.band import Band

_CYCLE: solvers.Options = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "both",
    "mg_coarse_pc_type": "gamg",
    **solvers.GAUSS_SEIDEL,
    **{f"mg_coarse_{name}": value for name, value in solvers.GAUSS_SEIDEL.items()},
}
_CYCLE_BETWEEN_OUTER_SOLVES: solvers.Options = {
    "pc_type": "composite",
    "pc_composite_type": "symmetric_multiplicative",
    "pc_composite_pcs": "asm,mg",
    "sub_0_pc_asm_overlap": 0,
    **{f"sub_0_sub_{name}": value for name, value in solvers.FACTORISATION.items()},
    **{f"sub_1_{name}": value for name, value in _CYCLE.items()},
}
# In ε: the dofs beyond this have no weight to speak of.
_OUTER = 1.3


def p_multigrid(band: Band, matrix: PETSc.Mat, rtol: float) -> PETSc.KSP:
    owned = band.space.node_set.size
    outer = np.flatnonzero(np.abs(band.distances[:owned]) > _OUTER * band.epsilon)
    # Beyond a centre of curvature the outer dofs carry modes that Gauss–Seidel hardly damps. Solve for them.
    reaches_centres = (band.recipe.cutoff + band.spacing / 2) * band.surface.curvatures.max() > 1.2
    if reaches_centres and min(band.comm.allgather(len(outer))):
        ksp = solvers.krylov_solver(matrix, {"ksp_type": "cg", **_CYCLE_BETWEEN_OUTER_SOLVES}, rtol)
        numbers = (matrix.getOwnershipRange()[0] + outer).astype(PETSc.IntType)
        block = PETSc.IS().createGeneral(numbers, comm=PETSc.COMM_SELF)
        ksp.getPC().getCompositePC(0).setASMLocalSubdomains(1, [block])
        cycle = ksp.getPC().getCompositePC(1)
    else:
        ksp = solvers.krylov_solver(matrix, {"ksp_type": "cg", **_CYCLE}, rtol)
        cycle = ksp.getPC()
    linear = fd.FunctionSpace(band.mesh, "Lagrange", 1)
    cycle.setMGInterpolation(1, fd.assemble(fd.interpolate(fd.TrialFunction(linear), band.space)).petscmat)
    return ksp
