"""The front door: a band or a surface and the data in, a solution out."""

from collections.abc import Sequence

from pf_firedrake.adapt.request import checked_request
from pf_firedrake.band.band import Band
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.solve import solve_on, solve_within
from pf_firedrake.equation.boundary_conditions import Given
from pf_firedrake.equation.equation import Equation
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters
from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface import Surface


def solve(
    band: Band | Surface,
    source: Scalar | None = None,
    *,
    diffusion: Tensor = 1,
    reaction: Scalar = 1,
    exact: Scalar | None = None,
    dirichlet: Given = None,
    neumann: Given = None,
    tolerance: float | None = None,
    spacing: float | None = None,
    degree: int | None = None,
    scheme: str | None = None,
    parameters: Parameters | None = None,
    fields: Fields | None = None,
    look_at: Sequence[Sequence[float]] | Array = (),
) -> Solution:
    r"""Solve :math:`-\operatorname{div}_Γ (A \nabla_Γ u) + a_0 u = f`. The data are functions of position.

    Args:
        band: The band to solve on, or a surface, for which a band is then chosen.
        source: f. If it is left out, it is derived from ``exact``.
        diffusion: A: a positive scalar, or a matrix whose tangential part is symmetric and positive.
        reaction: a0 ≥ 0. Where it is 0 on a whole component, the solution has zero mean there.
        exact: A known solution, against which the errors are measured.
        dirichlet: On an open surface, the values on its boundary: a function of position, the word
            ``"exact"``, or a mapping of those from the box's faces ``"xmin"`` to ``"zmax"``.
        neumann: The outward conormal flux, given likewise. A face that neither names has no flux.
        tolerance: With a surface, the root-mean-square error wanted. By default it is 1e-3 of the
            solution's root-mean-square size, or on a fitted surface a fifth of the fit's error, if more.
        spacing: With a surface, that of a uniform band to solve on, in place of a tolerance. With the sharp
            scheme it is the longest edge.
        degree: With a surface, that of the elements.
        scheme: With a surface: ``"corrected"`` or ``"paper"`` for a band, or ``"sharp"`` for a mesh's own
            triangles. By default a sound mesh gets ``"sharp"``, unless it has a smoothing, a spacing or a box
            that cuts it. All else gets ``"corrected"``.
        parameters: Named constants for the formulas, beside those of the surface.
        fields: Named functions of position for the formulas. Each is a formula, a Python function,
            ``{"image": file or array}`` with keys such as ``"channel"`` and ``"smoothing"``, or
            ``{"values": file or array}`` for values at a mesh's vertices.
        look_at: Points near the surface, of the shape (n, dim), at which data that is a Python function
            may have a very narrow peak. Formulas need none. By default they are the band's.

    Raises:
        PhaseFieldError: If the problem is ill-posed, or the tolerance is out of reach.
    """
    surface, comm, of_band = request = checked_request(band, tolerance, spacing, degree, scheme)
    given = {"source": source, "diffusion": diffusion, "reaction": reaction, "exact": exact}
    given |= {"dirichlet": dirichlet, "neumann": neumann, "fields": fields}
    data = {name: without_functions(value, name) for name, value in given.items()}
    if isinstance(band, Band) and not len(look_at):
        look_at = band.look_at
    with collectively(comm):
        equation = Equation(surface, **data, look_at=look_at, parameters=parameters)
    if isinstance(band, Surface) and spacing is None:
        return solve_within(surface, equation, of_band, degree, tolerance).prepared_for_any_rank()
    band = band if isinstance(band, Band) else request.band_at(spacing, degree)
    solution = solve_on(band.discretisation, equation)
    solution.band = band
    return solution.prepared_for_any_rank()
