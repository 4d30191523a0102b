"""What is asked of the eigensolver, checked as far as is possible before PETSc starts."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from pf_firedrake.equation.boundary_conditions import Given
from pf_firedrake.equation.equation import Equation
from pf_firedrake.equation.wells import Wells
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters
from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.support.arrays import Array, mean_eigenvalues
from pf_firedrake.support.errors import PhaseFieldError, joined_warnings
from pf_firedrake.surfaces.surface import Surface

MAX_COUNT = 2000


def require_count(count: object) -> None:
    """Refuse a number of eigenvalues that is not a whole number from 1 to `MAX_COUNT`."""
    if isinstance(count, bool) or not (isinstance(count, Integral) and 1 <= int(count) <= MAX_COUNT):
        raise PhaseFieldError(f"count must be a whole number from 1 to {MAX_COUNT:,}, not {count!r}")


class Eigenproblem:
    """The lowest `count` eigenvalues of −div_Γ(A ∇_Γ u) + a0 u, with homogeneous boundary conditions.

    A constant part of the reaction only shifts every eigenvalue by itself, and a large one would crowd them
    together for the eigensolver. So it is left out of `equation`, and kept as the `offset`.
    """

    def __init__(
        self,
        surface: Surface,
        count: int,
        diffusion: Tensor,
        reaction: Scalar,
        dirichlet: Given,
        neumann: Given,
        parameters: Parameters | None = None,
        look_at: Sequence[Sequence[float]] | Array = (),
        fields: Fields | None = None,
    ) -> None:
        require_count(count)
        self.surface, self.count = surface, int(count)
        zeroed = (
            dict.fromkeys(each, 0) if isinstance(each, Mapping) else None if each is None else 0
            for each in (dirichlet, neumann)
        )
        conditions: dict[str, Any] = dict(zip(("dirichlet", "neumann"), zeroed, strict=True))
        self.equation = _Operator(
            surface, 0, diffusion, reaction, None, look_at, parameters, fields=fields, **conditions
        )
        self.wells = Wells(self.equation, surface, self._weyl_count)
        self.offset = self.equation.offset = self.wells.offset
        warnings = [surface.warning, self.equation.conditions.warning]
        if not all(map(_is_zero, (dirichlet, neumann))):
            warnings.append("the boundary's values and fluxes are taken as 0, as eigenvalues need")
        self.warning = joined_warnings(*warnings)

    @property
    def wave_number(self) -> float:
        """The wave number of the highest mode that is wanted, if it spreads over the whole surface."""
        density = np.pi * self._weyl_count / self.surface.estimated_area
        return float(density if self.surface.dim == 2 else (4 * density) ** 0.5)

    @property
    def highest(self) -> float:
        """A guess at the highest eigenvalue, without the offset, if its mode is not confined."""
        samples = self.surface.samples
        alpha, a0 = mean_eigenvalues(self.equation.diffusion_at(samples)), self.equation.reaction_at(samples)
        return float(a0.min() + self.wave_number**2 / np.mean(1 / alpha))

    @property
    def _weyl_count(self) -> float:
        """The count for Weyl's law. The term in its root allows for the rise by a Dirichlet boundary."""
        has_dirichlet = any(each.is_dirichlet for each in self.equation.conditions)
        return float(self.count + 1 + self.count**0.5 * has_dirichlet)


class _Operator(Equation):
    """An equation whose reaction is lowered by an offset."""

    offset = 0.0

    def reaction_at(self, points: Array) -> Array:
        return np.asarray(np.maximum(super().reaction_at(points) - self.offset, 0))


def _is_zero(given: Given) -> bool:
    if isinstance(given, Mapping):
        return all(map(_is_zero, given.values()))
    try:
        return given is None or float(given) == 0  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
