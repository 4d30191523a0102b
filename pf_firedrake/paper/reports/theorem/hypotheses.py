"""What the theorem asks of γ and ε, computed from the level set.

With c1 a bound on |∇φ| near the surface, it asks for γ > 1/r0, where arccos r0 = c1·r0. Its Lemma 2.1 also
asks for c2·ε < δ, where c2 = π/2 + c1, and the solution can be extended to |φ| < δ.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import acos, pi

import numpy as np
from scipy.optimize import NonlinearConstraint, brentq, minimize, root

from pf_firedrake.paper.surfaces import SURFACES
from pf_firedrake.support.arrays import Array, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.scan import scan


@dataclass(frozen=True)
class Hypotheses:
    """The constants of one surface and ε. c1 is the least that the theorem allows."""

    epsilon: float
    slope_on_surface: float
    c1: float
    delta: float

    @property
    def width(self) -> float:
        """c2·ε."""
        return (pi / 2 + self.c1) * self.epsilon

    @property
    def is_thin(self) -> bool:
        return self.width < self.delta

    def allows(self, gamma: float) -> bool:
        return gamma > least_gamma(self.c1)


def least_gamma(c1: float) -> float:
    """1/r0."""
    return 1 / float(brentq(lambda r: acos(r) - c1 * r, 0, 1))


@cache
def hypotheses(surface: str, epsilon: float) -> Hypotheses:
    """c1 must bound |∇φ| wherever |φ| < c2·ε, and c2 depends on c1. So c1 is raised until it does.

    The theorem's domain holds no point where ∇φ = 0, so nothing beyond δ counts.
    """
    delta = nearest_critical_value(surface)
    on_surface = c1 = steepest_slope(surface, 0)
    while (raised := steepest_slope(surface, min((pi / 2 + c1) * epsilon, delta))) > c1 * (1 + 1e-6):
        c1 = raised
    return Hypotheses(epsilon, on_surface, c1, delta)


def steepest_slope(surface: str, width: float) -> float:
    """The maximum of |∇φ| where |φ| ≤ width, searched from the steepest point of the surface."""
    level_set = SURFACES[surface].level_set
    start = _steepest_point(surface)
    within = NonlinearConstraint(
        lambda x: level_set.values(x[None]),
        -width,
        width,
        jac=lambda x: level_set.gradients(x[None]),
    )
    found = minimize(
        lambda x: -np.log(norm(level_set.gradients(x[None]))[0]),
        start,
        method="SLSQP",
        constraints=within,
        tol=1e-9,
    )
    if not found.success:
        raise PhaseFieldError(f"{surface}: the search for the greatest |∇φ| failed: {found.message}")
    return float(np.exp(-found.fun))


@cache
def nearest_critical_value(surface: str) -> float:
    """The least |φ| at a point where ∇φ = 0. The extension along ∇φ ends there, so δ is at most this."""
    level_set, box = SURFACES[surface].level_set, SURFACES[surface].box
    starts = product(*(np.linspace(low, high, 5) for low, high in box))
    found = (
        root(lambda x: level_set.gradients(x[None])[0], start, jac=lambda x: level_set.hessians(x[None])[0])
        for start in starts
    )
    return float(np.abs(level_set.values(np.array([each.x for each in found if each.success]))).min())


@cache
def _steepest_point(surface: str) -> Array:
    level_set = SURFACES[surface].level_set
    points = scan(level_set, SURFACES[surface].box).roots(level_set, halvings=10)
    return np.asarray(points[norm(level_set.gradients(points)).argmax()])
