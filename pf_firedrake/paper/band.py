"""The band of one of the paper's cases, on its raw level set φ, and the errors E1 and E2 over it."""

from collections.abc import Sequence
from itertools import product

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from pf_firedrake.internals.meshes import lattice_band
from pf_firedrake.internals.numbering import cell_count, nodal_function, node_points
from pf_firedrake.internals.row_lengths import rows_counted_quickly
from pf_firedrake.meshing.index_range import require_indices
from pf_firedrake.meshing.lattice import Lattice, Simplices
from pf_firedrake.meshing.partition import cubes_near, partition_band
from pf_firedrake.meshing.selection import cubes_within, within_cutoff
from pf_firedrake.method import forms
from pf_firedrake.method.calculus import Calculus, diffuse_calculus, slope_of
from pf_firedrake.paper.case import PaperCase, paper_cells
from pf_firedrake.paper.ufl_level_set import is_known_to_ufl, level_set_on
from pf_firedrake.solvers import krylov
from pf_firedrake.solvers.krylov import KrylovSolver
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.scan import scan
from pf_firedrake.surfaces.zero_level import is_cut

# The smallest errors are 1e-6 of the solution, and are to have six digits whatever the solver and ranks.
RTOL = 1e-13


class PaperBand:
    """The cells within the paper's cut-off, and the solves on them."""

    def __init__(self, case: PaperCase, comm: Comm = fd.COMM_WORLD) -> None:
        self.case, self.comm = case, comm
        self.surface = case.geometry
        self.profile = case.profile
        self.lattice = Lattice(np.zeros(self.surface.dim), case.cube_side, self.surface.bisections)
        require_indices(paper_cells(case), self.surface.dim, case.degree, comm.size)
        level_set = self.surface.level_set
        in_band = within_cutoff(level_set.values, case.rule, case.cutoff)
        with phase("select cells"):
            seeds = scan(level_set, self.surface.box).roots(level_set, halvings=14)
            inside = cubes_within(level_set, case.cutoff, self.lattice, wholly=True)
            partition = partition_band(
                self.lattice,
                cubes_near(self.lattice, seeds, self._is_near, comm),
                in_band,
                comm,
                # Another φ may bend too much for this shortcut.
                lambda cubes: inside(self.lattice.centres(cubes)) & self.surface.is_unit_sphere,
            )
            near = cubes_within(level_set, 0, self.lattice)(self.lattice.centres(partition.cubes))
            cubes = partition.cubes[near]
            cut = self.lattice.select(cubes, lambda x, cells: is_cut(level_set.values(x), cells))
            missed = cut & ~partition.chosen[near]
            holed = missed.any(axis=1)
            self.missed: Simplices = self.lattice.cells(cubes[holed], missed[holed])
            self.cut_cells = comm.allreduce(int(cut.sum()))
            self.missed_cut_cells = comm.allreduce(len(self.missed.cells))
            if not comm.allreduce(int(partition.chosen.sum())):
                raise PhaseFieldError("the band is empty; raise epsilon / h")
        with phase("build mesh"):
            lean = case.degree == 1 and is_known_to_ufl(self.surface)
            self.mesh = lattice_band(partition, in_band, comm, as_submesh=case.mesh == "submesh", lean=lean)
            self.space = fd.FunctionSpace(self.mesh, "Lagrange", case.degree)
            self.nodes = node_points(self.space)
        self.cells, self.dofs = cell_count(self.mesh), int(self.space.dim())
        self._phi = level_set_on(self.mesh, self.surface)
        self.exact_slope = slope_of(self._phi)

    def _is_near(self, centres: Array) -> Array:
        near = cubes_within(self.surface.level_set, self.case.cutoff, self.lattice)(centres)
        # Where φ turns back and fades, the search would never end.
        box = self.surface.box
        near &= (np.abs(centres - box.mean(axis=1)) < 2 * np.ptp(box, axis=1).max()).all(axis=1)
        return near & (centres > 0).all(axis=1) if self.surface.copies > 1 else near

    def holes(self) -> str:
        return (
            f"the band has holes: it misses {self.missed_cut_cells:,} of the {self.cut_cells:,} cells "
            "that the surface cuts, as epsilon / h is too small for the slope of the level set"
        )

    def interpolate(self, values: Array) -> fd.Function:
        return nodal_function(self.space, values)

    def interpolated_slope(self) -> Expr:
        """|∇I_h φ|, which the forms hold in the paper's text."""
        return slope_of(self.interpolate(self.surface.level_set.values(self.nodes)))

    def calculus(self, slope: Expr | float) -> Calculus:
        return diffuse_calculus(self.mesh, self.case.rule, self.profile, self.case.epsilon, self._phi, slope)

    def solve(
        self,
        source: fd.Function,
        slopes: Sequence[str],
        reactions: Sequence[float] = (1,),
        rtol: float = RTOL,
    ) -> list[tuple[fd.Function, int]]:
        """u_h and the number of iterations, for each slope in the forms and each reaction a0.

        A slope is `exact` for |∇φ|, or `interpolated` for |∇I_h φ|.
        """
        # Constants choose among the forms, so that one compiled kernel and one matrix serve them all.
        is_exact, a0 = fd.Constant(0), fd.Constant(0)
        calculus = self.calculus(is_exact * self.exact_slope + (1 - is_exact) * self.interpolated_slope())
        u, v = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        matrix, solver, results = None, None, []
        for slope, reaction in product(slopes, reactions):
            is_exact.assign(int(slope == "exact"))
            a0.assign(reaction)
            with phase("assemble"), rows_counted_quickly(self.space):
                matrix = fd.assemble(forms.bilinear_form(calculus, u, v, 1, a0), tensor=matrix)
                if reaction == reactions[0]:
                    load = fd.assemble(forms.linear_form(calculus, v, source))
            solution = fd.Function(self.space)
            with phase("solve"), load.dat.vec_ro as b, solution.dat.vec_wo as x:
                solver = solver or KrylovSolver(matrix.petscmat, krylov.OPTIONS[self.case.solver], rtol)
                # The slopes differ so little that the first one's preconditioner serves the second.
                solver.ksp.getPC().setReusePreconditioner(len(reactions) == 1)
                results.append((solution, solver.solve(b, x)))
        assert solver is not None
        solver.close()
        return results


def band_errors(band: PaperBand, error: fd.Function) -> dict[str, dict[str, float]]:
    """E1 and E2, with and without the weight |∇φ|."""
    sums = squared_norms(band, error, [band.exact_slope, 1])
    return {
        weighting: {"E1": float(E1), "E2": float(E2)}
        for weighting, (E1, E2) in zip(("weighted", "unweighted"), sums, strict=True)
    }


def squared_norms(band: PaperBand, error: fd.Function, weights: Sequence[Expr | float]) -> Array:
    """For each weight w, a row of ε⁻¹ Σ Q_T[w ϱ |e|²] and ε⁻¹ Σ Q_T[w ϱ |∇e|²]."""
    squares = error**2, ufl.inner(ufl.grad(error), ufl.grad(error))
    integrands = ufl.as_vector([weight * square for weight in weights for square in squares])
    # The hat functions sum to 1, so one pass over the cells gives all the integrals.
    hats = fd.TestFunction(fd.VectorFunctionSpace(band.mesh, "Lagrange", 1, dim=2 * len(weights)))
    with phase("band errors"):
        moments = fd.assemble(ufl.inner(integrands, hats) * band.calculus(1).dS).dat.data_ro
    # dS is divided by ĉ, and the paper's errors are not.
    return np.asarray(band.profile.integral * np.reshape(band.comm.allreduce(moments.sum(axis=0)), (-1, 2)))
