"""The band of one of the paper's cases, on its raw level set φ."""

import firedrake as fd
import numpy as np
import ufl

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
            share = find_share(self.lattice, seeds, self._is_near, in_band, comm)
            cut = self.lattice.select(share.cubes, lambda x, cells: is_cut(level_set.values(x), cells))
            missed = cut & ~share.chosen
            holed = missed.any(axis=1)
            self.missed: Cells = self.lattice.cells(share.cubes[holed], missed[holed])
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

    def calculus(self, slope: str) -> Calculus:
        """With the weight |∇φ| (`exact`), |∇I_h φ| (`interpolated`) or 1 (`none`)."""
        phi = self.surface.phi(list(ufl.SpatialCoordinate(self.mesh)))
        weight = 1.0
        if slope != "none":
            sloped = phi if slope == "exact" else self.interpolate(self.surface.level_set.values(self.nodes))
            weight = ufl.sqrt(ufl.inner(ufl.grad(sloped), ufl.grad(sloped)))
        return diffuse_calculus(self.mesh, self.case.rule, self.profile, self.case.epsilon, phi, weight)

    def solve(self, slope: str, source: fd.Function, reaction: float = 1) -> tuple[fd.Function, int]:
        """u_h, and the number of iterations."""
        calculus = self.calculus(slope)
        u, v = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        with phase("assemble"):
            matrix = fd.assemble(forms.bilinear_form(calculus, u, v, 1, fd.Constant(reaction))).petscmat
            load = fd.assemble(forms.linear_form(calculus, v, source))
        solution = fd.Function(self.space)
        with phase("solve"), load.dat.vec_ro as b, solution.dat.vec_wo as x:
            ksp = solvers.krylov_solver(matrix, solvers.OPTIONS[self.case.solver], _RTOL)
            iterations = solvers.run(ksp, b, x)
        matrix.destroy()
        return solution, iterations
