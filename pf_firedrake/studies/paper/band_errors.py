"""E1 and E2: the errors over the band."""

import firedrake as fd
import ufl

from pf_firedrake.progress import phase
from pf_firedrake.studies.paper.band import PaperBand


def band_errors(band: PaperBand, error: fd.Function, weighted: bool) -> dict[str, float]:
    """ε⁻¹ Σ Q_T[ϱ |e|²] and ε⁻¹ Σ Q_T[ϱ |∇e|²], with or without the weight |∇φ|."""
    dS = band.calculus("exact" if weighted else "none").dS
    integrands = {"E1": error**2, "E2": ufl.inner(ufl.grad(error), ufl.grad(error))}
    with phase("band errors"):
        # dS is divided by ĉ, and the paper's errors are not.
        return {name: band.profile.integral * float(fd.assemble(f * dS)) for name, f in integrands.items()}
