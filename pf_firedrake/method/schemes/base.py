"""What a scheme decides, and the settings of a band that follow from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.method.metric import Metric
from pf_firedrake.method.profile import Profile
from pf_firedrake.method.regime import AT_SPACING, Regime
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.surface import Surface


@dataclass(frozen=True)
class BandSettings:
    """The numbers that define a band. On a graded one the lengths are the largest.

    A saved solution holds all but the last four, under these names.
    """

    scheme: "Scheme"
    degree: int
    spacing: float
    epsilon: float
    # Those of the `Profile`.
    q: float
    held_from: float
    # The distance from the surface at which the band ends.
    cutoff: float
    quadrature_degree: int
    regime: Regime = AT_SPACING
    # The relative error that is asked of the band. At a given spacing nothing is asked, and it is 1.
    accuracy: float = 1
    # The sizes of a graded band's cubes.
    sizing: Sizing | None = None
    # How fast ε may grow with the distance. The height d/ε must keep growing along the fibres.
    widening: float = 0.25

    def graded(self, sizing: Sizing) -> "BandSettings":
        """With the same width in spacings."""
        ratio = sizing.spacing / self.spacing
        lengths = {"spacing": sizing.spacing, "epsilon": ratio * self.epsilon, "cutoff": ratio * self.cutoff}
        return replace(self, **lengths, sizing=sizing)  # type: ignore[arg-type]

    def scales(self, surface: Surface, points: Array, feet: Array | None = None) -> Array:
        """What the spacing, ε and the cut-off are multiplied by at each point. `feet` is p, if known."""
        if self.sizing is None or not self.sizing.depth:
            return np.ones(len(points))
        if surface.boundary is not None:
            # An oblique fibre is long. If the scale changed along it, the height would turn back.
            feet = self.scheme.project(surface, self.spacing, points) if feet is None else feet
            points = np.where(np.isfinite(feet), feet, points)
        return self.sizing(points) / self.spacing

    def weights(self, heights: Array) -> Array:
        """A *height* is a signed distance divided by the scale."""
        return Profile(self.q)(heights / self.epsilon)


class Scheme(ABC):
    """A projection p onto the surface, a signed distance d, a metric, and the band's width and rule."""

    name: str
    metric: Metric
    max_degree: int
    # For a given spacing.
    default_degree: int
    # Whether a higher degree gives a higher order.
    is_high_order: bool
    # How many layers of cubes the choice of cells adds to those within the cut-off.
    extra_layers: float

    def configured(self, q: object = None, gamma: object = None, profile_power: object = None) -> "Scheme":
        """The scheme with these of the paper's parameters, which only the paper's scheme has."""
        for name, value in {"q": q, "gamma": gamma, "profile_power": profile_power}.items():
            if value is not None:
                raise PhaseFieldError(
                    f"{name} belongs to the paper's scheme, and the {self.name} one chooses its own rule and "
                    f"width; leave out {name}, or choose the scheme 'paper'"
                )
        return self

    def is_known_to_converge(self, dim: int) -> bool:
        """Whether refining removes all of the error, which an estimate from two spacings relies on."""
        return True

    def order(self, degree: int) -> int:
        """Of the L2 error."""
        return degree + 1 if self.is_high_order else 2

    def require_degree(self, degree: object) -> None:
        if isinstance(degree, bool | float) or degree not in range(1, self.max_degree + 1):
            raise PhaseFieldError(
                f"degree must be 1 to {self.max_degree} for the {self.name} scheme, not {degree!r}"
            )

    def room(self, settings: BandSettings, dim: int) -> float:
        """The clearance that a band with these settings needs, in spacings."""
        return self.clearances(dim)[1]

    @abstractmethod
    def clearances(self, dim: int) -> tuple[float, float]:
        """Half the gap between two sheets of the surface, in spacings: the least allowed, and a safe one."""

    @abstractmethod
    def is_body_centred(self, dim: int) -> bool:
        """Whether the lattice has body-centred tetrahedra, or else Kuhn's simplices."""

    @abstractmethod
    def settings(self, surface: Surface, degree: int, spacing: float) -> BandSettings:
        """Those of a uniform band."""

    def settings_for_accuracy(
        self, surface: Surface, degree: int, spacing: float, accuracy: float
    ) -> BandSettings:
        """Those of a band that will be graded, and must reach a relative error. `spacing` is its largest."""
        raise NotImplementedError(f"the {self.name} scheme has no graded band")

    @abstractmethod
    def spacing_for_error(
        self, surface: Surface, degree: int, relative_error: float, graded: bool = False
    ) -> float:
        """A guess for a smooth solution, fitted to three surfaces. A graded band sees to the bends itself."""

    @abstractmethod
    def rule_degree(self, dim: int, degree: int) -> int:
        """That of the quadrature rule, for elements of this degree."""

    @abstractmethod
    def rule(self, dim: int, degree: int) -> QuadratureRule: ...

    @abstractmethod
    def project(self, surface: Surface, spacing: float, points: Array) -> Array:
        """p at points near the surface, or NaN where it is undefined."""

    @abstractmethod
    def distances(self, surface: Surface, points: Array, feet: Array | None = None) -> Array:
        """d at the points. `feet` is p there, if that is known."""

    @abstractmethod
    def reach(self, surface: Surface) -> float:
        """How far from the surface d is sure to behave like a distance, other sheets aside."""

    @abstractmethod
    def select(
        self,
        surface: Surface,
        settings: BandSettings,
        vertices: Array,
        cells: Array,
        scales: Array,
        at_centroids: Array,
        weighed: Array,
    ) -> tuple[Array, Array]:
        """Which cells the band wants, and the weight of each that is `weighed`.

        `at_centroids` are heights.
        """
