"""The front door for eigenvalues: a band or a surface in, a spectrum out."""

from collections.abc import Sequence

from pf_firedrake.adapt.request import checked_request
from pf_firedrake.band.band import Band
from pf_firedrake.equation.boundary_conditions import Given
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters
from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.solvers.eigensolver import require_slepc
from pf_firedrake.spectral.eigen import spectrum_on, spectrum_within
from pf_firedrake.spectral.spectrum import Spectrum
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface import Surface


def eigen(
    surface_or_band: Surface | Band,
    count: int,
    *,
    diffusion: Tensor = 1,
    reaction: Scalar = 0,
    dirichlet: Given = None,
    neumann: Given = None,
    tolerance: float | None = None,
    spacing: float | None = None,
    degree: int | None = None,
    scheme: str | None = None,
    parameters: Parameters | None = None,
    fields: Fields | None = None,
    look_at: Sequence[Sequence[float]] | Array = (),
) -> Spectrum:
    r"""The lowest eigenvalues of :math:`-\operatorname{div}_Γ (A \nabla_Γ u) + a_0 u = λ u`, and their modes.

    Args:
        surface_or_band: A surface, for which a band is then chosen, or the band to use.
        count: How many, with the zeros and with each copy of a multiple eigenvalue.
        diffusion: A, as for :func:`solve`.
        reaction: a0 ≥ 0.
        dirichlet: On an open surface, 0 for modes that vanish on its boundary, or a mapping such as
            ``{"zmin": 0}`` for those that vanish on some faces of the box.
        neumann: Likewise for modes with no flux, which is what a face has unless `dirichlet` names it.
        tolerance: With a surface, the error wanted, relative to each eigenvalue: 1e-3 by default. For a zero
            it is relative to the first positive one. On a fitted surface the default is a fifth of the fit's
            error, if that is more.
        spacing: With a surface, that of a uniform band to use, in place of a tolerance.
        degree: With a surface, that of the elements.
        scheme: As for :func:`solve`.
        parameters: As for :func:`solve`.
        fields: As for :func:`solve`.
        look_at: As for :func:`solve`.

    Raises:
        PhaseFieldError: If the problem is ill-posed, the band too coarse for so many modes, the tolerance out
            of reach, or SLEPc missing.
    """
    surface, comm, of_band = request = checked_request(surface_or_band, tolerance, spacing, degree, scheme)
    require_slepc()
    A, a0 = without_functions(diffusion, "diffusion"), without_functions(reaction, "reaction")
    fields = without_functions(fields, "fields")
    with collectively(comm):
        problem = Eigenproblem(surface, count, A, a0, dirichlet, neumann, parameters, look_at, fields)
    if isinstance(surface_or_band, Band) or spacing is not None:
        band = surface_or_band if isinstance(surface_or_band, Band) else request.band_at(spacing, degree)
        spectrum = spectrum_on(band.discretisation, problem)
        spectrum.band = band
    else:
        spectrum = spectrum_within(problem, of_band, degree, tolerance)
    if comm.size > 1:
        spectrum.band.prepare_for_any_rank()
        _ = spectrum.modes
    return spectrum
