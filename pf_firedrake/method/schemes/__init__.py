"""The two ways to pose a surface PDE on a band. Choosing and checking one imports no Firedrake."""

from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.method.schemes.corrected import CorrectedScheme
from pf_firedrake.method.schemes.paper import PaperScheme
from pf_firedrake.support.errors import PhaseFieldError

SCHEMES: dict[str, Scheme] = {scheme.name: scheme for scheme in (CorrectedScheme(), PaperScheme())}
DEFAULT_SCHEME = SCHEMES["corrected"]


def scheme_named(name: str) -> Scheme:
    if name not in SCHEMES:
        raise PhaseFieldError(f"scheme must be {' or '.join(map(repr, SCHEMES))}, not {name!r}")
    return SCHEMES[name]
