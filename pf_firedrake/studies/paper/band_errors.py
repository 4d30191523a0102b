"""E1 and E2: the errors over the band."""

import firedrake as fd
import numpy as np
import ufl

from pf_firedrake.progress import phase
from pf_firedrake.studies.paper.band import PaperBand


def band_errors(band: PaperBand, error: fd.Function) -> dict[str, dict[str, float]]:
    """ε⁻¹ Σ Q_T[ϱ |e|²] and ε⁻¹ Σ Q_T[ϱ |∇e|²], with and without the weight |∇φ|."""
    squares = error**2, ufl.inner(ufl.grad(error), ufl.grad(error))
    integrands = ufl.as_vector([weight * square for weight in (band.exact_slope, 1) for square in squares])
    # The hat functions sum to 1, so one pass over the cells gives all four integrals.
    hats = fd.TestFunction(fd.VectorFunctionSpace(band.mesh, "Lagrange", 1, dim=4))
    with phase("band errors"):
        moments = fd.assemble(ufl.inner(integrands, hats) * band.calculus(1).dS).dat.data_ro
    # dS is divided by ĉ, and the paper's errors are not.
    sums = band.profile.integral * np.reshape(band.comm.allreduce(moments.sum(axis=0)), (2, 2))
    return {
        weighting: {"E1": float(E1), "E2": float(E2)}
        for weighting, (E1, E2) in zip(("weighted", "unweighted"), sums, strict=True)
    }
