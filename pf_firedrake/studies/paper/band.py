"""The band of one of the paper's cases, on its raw level set φ."""

from collections.abc import Sequence
from itertools import product

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.lattice import Cells, Lattice
from pf_firedrake.geometry.scan import scan
from pf_firedrake.geometry.search import find_share
from pf_firedrake.geometry.selection import cubes_within, within_cutoff
from pf_firedrake.geometry.zero_level import is_cut
from pf_firedrake.method import forms, solvers
from pf_firedrake.method.calculus import Calculus, Profile, diffuse_calculus
from pf_firedrake.method.meshes import cell_count, lattice_band
from pf_firedrake.method.nodes import nodal_function, node_points
from pf_firedrake.parallel import Comm
from pf_firedrake.progress import phase
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.paper.surfaces import SURFACES

# The smallest errors are 1e-6 of the solution, and are to have six digits whatever the solver and ranks.
_RTOL = 1e-13


class PaperBand:
    def __init__(self, case: PaperCase, comm: Comm = fd.COMM_WORLD) -> None:
        self.case, self.comm = case, comm
        self.surface = SURFACES[case.surface]
        self.profile = Profile(case.q)
        self.lattice = Lattice(np.zeros(self.surface.dim), case.cube_side, self.surface.bisections)
        level_set = self.surface.level_set
        in_band = within_cutoff(level_set.values, case.rule, case.cutoff)
        with phase("select cells"):
            seeds = scan(level_set, self.surface.box).roots(level_set, halvings=14)
            inside = cubes_within(level_set, case.cutoff, self.lattice, wholly=True)
            # Example 3's φ bends too much for that shortcut.
            share = find_share(
                self.lattice,
                seeds,
                self._is_near,
                in_band,
                comm,
                None if case.surface == "example3" else inside,
            )
            near = cubes_within(level_set, 0, self.lattice)(self.lattice.centres(share.cubes))
            cubes = share.cubes[near]
            cut = self.lattice.select(cubes, lambda x, cells: is_cut(level_set.values(x), cells))
            missed = cut & ~share.chosen[near]
            holed = missed.any(axis=1)
            self.missed: Cells = self.lattice.cells(cubes[holed], missed[holed])
            self.cut_cells = comm.allreduce(int(cut.sum()))
            self.missed_cut_cells = comm.allreduce(len(self.missed.cells))
            if not comm.allreduce(int(share.chosen.sum())):
                raise PhaseFieldError("the band is empty; raise epsilon / h")
        with phase("build mesh"):
            self.mesh = lattice_band(
                share, in_band, comm, as_submesh=case.mesh == "submesh", lean=case.degree == 1
            )
            self.space = fd.FunctionSpace(self.mesh, "Lagrange", case.degree)
            self.nodes = node_points(self.space)
        self.cells, self.dofs = cell_count(self.mesh), int(self.space.dim())
        self._phi = self.surface.phi(list(ufl.SpatialCoordinate(self.mesh)))
        self.exact_slope = _slope(self._phi)

    def _is_near(self, centres: Array) -> Array:
        near = cubes_within(self.surface.level_set, self.case.cutoff, self.lattice)(centres)
        return near & (centres > 0).all(axis=1) if self.surface.copies > 1 else near

    def holes(self) -> str:
        return (
            f"the band has holes: it misses {self.missed_cut_cells:,} of the {self.cut_cells:,} cells "
            "that the surface cuts, as epsilon / h is too small for the slope of the level set"
        )

    def interpolate(self, values: Array) -> fd.Function:
        return nodal_function(self.space, values)

    def calculus(self, slope: Expr | float) -> Calculus:
        return diffuse_calculus(self.mesh, self.case.rule, self.profile, self.case.epsilon, self._phi, slope)

    def solve(
        self,
        source: fd.Function,
        slopes: Sequence[str],
        reactions: Sequence[float] = (1,),
        rtol: float = _RTOL,
    ) -> list[tuple[fd.Function, int]]:
        """u_h and the number of iterations, for each slope in the forms and each reaction a0.

        A slope is `exact` for |∇φ|, or `interpolated` for |∇I_h φ|.
        """
        # Constants choose among the forms, so that one compiled kernel and one matrix serve them all.
        is_exact, a0 = fd.Constant(0), fd.Constant(0)
        interpolated = _slope(self.interpolate(self.surface.level_set.values(self.nodes)))
        calculus = self.calculus(is_exact * self.exact_slope + (1 - is_exact) * interpolated)
        u, v = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        matrix, ksp, results = None, None, []
        for slope, reaction in product(slopes, reactions):
            is_exact.assign(int(slope == "exact"))
            a0.assign(reaction)
            with phase("assemble"):
                matrix = fd.assemble(forms.bilinear_form(calculus, u, v, 1, a0), tensor=matrix)
                load = fd.assemble(forms.linear_form(calculus, v, source))
            solution = fd.Function(self.space)
            with phase("solve"), load.dat.vec_ro as b, solution.dat.vec_wo as x:
                ksp = ksp or solvers.krylov_solver(matrix.petscmat, solvers.OPTIONS[self.case.solver], rtol)
                # The slopes differ so little that the first one's preconditioner serves the second.
                ksp.getPC().setReusePreconditioner(len(reactions) == 1)
                results.append((solution, solvers.checked_solve(ksp, b, x)))
        assert matrix is not None
        solvers.free(ksp)
        matrix.petscmat.destroy()
        return results


def _slope(phi: Expr) -> Expr:
    return ufl.sqrt(ufl.inner(ufl.grad(phi), ufl.grad(phi)))
