"""The stabilisation: a small extra diffusion along the fibres, which is not weighted by the profile.

The outer dofs have almost no weight, so the equation itself hardly fixes them, and multigrid would stall.
This term ties them to the inner ones:

    ∫ 0.2 · (stiffness / ε) · (n · ∇u)(n · ∇v) dx,    where n is the unit direction of the fibre.

It vanishes for the true solution, which is constant along each fibre. The functions here take arrays or UFL,
so `solve`, `eigen` and `Band.stabilisation` all use them. `forms.py` has the integral.
"""

from typing import Any

_SHARE = 0.2


def stiffness(diffusion: Any, reaction: Any, speed: Any, spacing: Any, degree: int) -> Any:
    """The diffusion that is about as strong, between neighbouring nodes, as the equation's terms together."""
    step = spacing / (2 * degree)
    return diffusion + abs(reaction) * step**2 + speed * step


def strength(stiffness: Any, epsilon: Any) -> Any:
    """What multiplies the product of the slopes. On a graded band, ε and the spacing are the local ones."""
    return _SHARE * stiffness / epsilon
