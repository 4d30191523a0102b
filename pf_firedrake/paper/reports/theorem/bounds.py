"""The theorem's two bounds, without their constant C."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Bound:
    """γ^power · (h + γ²h² + γ^−(q+1)). The bound on the surface is √γ times that in the band."""

    place: str
    key: str  # of its error in a run's record
    power: float
    norm: str  # for the axis of a plot
    term_labels: tuple[str, str, str]

    def terms(self, h: Any, gamma: Any, q: Any) -> tuple[Any, Any, Any]:
        """Those of the elements, of the band's width and of the quadrature, for numbers or arrays."""
        factor = gamma**self.power
        return factor * h, factor * (gamma * h) ** 2, factor * gamma ** -(q + 1.0)

    def __call__(self, h: Any, gamma: Any, q: Any) -> Any:
        return sum(self.terms(h, gamma, q))


IN_THE_BAND = Bound(
    "in the band", "error", 0, r"$\|I_h u - u_h\|_h$", ("$h$", r"$\gamma^2h^2$", r"$\gamma^{-(q+1)}$")
)
ON_THE_SURFACE = Bound(
    "on the surface",
    "surface_error",
    0.5,
    r"$\|u - u_h\|_{H^1(\Gamma)}$",
    (r"$\gamma^{1/2}h$", r"$\gamma^{5/2}h^2$", r"$\gamma^{-(q+1/2)}$"),
)
BOUNDS = (IN_THE_BAND, ON_THE_SURFACE)
