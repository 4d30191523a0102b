"""TraceFEM with the choices of ngsxfem's own demo, and none of our tuning."""

import netgen.csg
import ngsolve
import xfem
from ngsolve import H1, GridFunction, grad
from surfaces import POSITION, Surface, source
from xfem.lsetcurv import LevelSetMeshAdaptation

REFINEMENTS = 2
MARGIN = 0.41


def box_mesh(surface: Surface, spacing: float) -> ngsolve.Mesh:
    """Netgen's mesh of a box, refined at the surface down to the spacing."""
    lows, highs = zip(*((low - MARGIN, high + MARGIN) for low, high in surface.box), strict=True)
    geometry = netgen.csg.CSGeometry()
    geometry.Add(netgen.csg.OrthoBrick(netgen.csg.Pnt(*lows), netgen.csg.Pnt(*highs)))
    mesh = ngsolve.Mesh(geometry.GenerateMesh(maxh=spacing * 2**REFINEMENTS))
    for _ in range(REFINEMENTS):
        linear = GridFunction(H1(mesh))
        xfem.InterpolateToP1(surface.level_set(*POSITION), linear)
        xfem.RefineAtLevelSet(linear)
        mesh.Refine()
    return mesh


def curve(mesh: ngsolve.Mesh, surface: Surface, degree: int) -> GridFunction:
    adaptation = LevelSetMeshAdaptation(
        mesh, order=degree, threshold=1000, discontinuous_qn=True, heapsize=10**7
    )
    mesh.SetDeformation(adaptation.CalcDeformation(surface.level_set(*POSITION).Compile()))
    return adaptation.lset_p1


def assemble(
    linear: GridFunction, surface: Surface, degree: int, spacing: float
) -> tuple[ngsolve.BilinearForm, ngsolve.LinearForm]:
    mesh = linear.space.mesh
    cut = xfem.CutInfo(mesh, linear).GetElementsOfType(xfem.IF)
    space = xfem.Restrict(H1(mesh, order=degree), cut)
    u, v = space.TnT()
    normal, size = ngsolve.Normalize(grad(linear)), ngsolve.specialcf.mesh_size
    normal_part = (grad(u) * normal) * (grad(v) * normal)
    ds = xfem.dCut(linear, xfem.IF, definedonelements=cut)
    matrix = ngsolve.BilinearForm(space, symmetric=True)
    matrix += (grad(u) * grad(v) - normal_part + u * v) * ds
    matrix += (1 / size + size) * normal_part * ngsolve.dx(definedonelements=cut)
    return matrix.Assemble(), ngsolve.LinearForm(source(surface).Compile() * v * ds).Assemble()


def solve(matrix: ngsolve.BilinearForm, load: ngsolve.LinearForm) -> GridFunction:
    solution = GridFunction(matrix.space)
    solution.vec.data = matrix.mat.Inverse(matrix.space.FreeDofs(), inverse="sparsecholesky") * load.vec
    return solution
