"""What a run says about itself: its estimates, how far it came, and its warnings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pf_firedrake.evolution.output import Output
from pf_firedrake.support.arrays import Array

# A size between the outputs counts by this share, so that a brief peak does not loosen the tolerance much.
_BETWEEN = 0.3
# With no tolerance, values are called uncertain once the estimate is this share of their size.
_UNCERTAIN = 0.1
# A species is clearly negative if its negative part exceeds these multiples of its estimate and its size.
_CLEARLY, _NOTABLE = 3, 1e-4
# Rises of the estimates that stay within this factor are merged, under the time of the first.
_SMALL_RISE = 1.2


@dataclass
class Report:
    """Of one pass. The arrays are by species."""

    names: list[str]
    # None if the user fixed both the cells and the steps, or gave a spacing and no tolerance.
    tolerance: float | None
    passes: int = 1
    time_reached: float = 0
    # The times at which the largest estimate so far rose for some species, each with those estimates.
    rises: list[tuple[float, Array]] = field(default_factory=list)
    sizes: Array | float = 0
    errors: Array | float = 0
    observable_errors: dict[str, float] = field(default_factory=dict)
    # The species that started with no negative value, and have had none since.
    positive: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What limits the accuracy, if that is known.
    cause: str = ""
    # Further entries of the summary: the cells, the steps and the like.
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def estimates(self) -> Array:
        return self.rises[-1][1] if self.rises else np.zeros(len(self.names))

    @property
    def wanted(self) -> Array:
        return np.asarray((self.tolerance or _UNCERTAIN) * self.sizes)

    @property
    def uncertain_from(self) -> float | None:
        """The time of the first output whose estimate exceeds the tolerance."""
        return next((t for t, estimates in self.rises if (estimates > self.wanted).any()), None)

    def add(self, output: Output, negative_parts: Array, largest_sizes: Array) -> None:
        """`largest_sizes` are those of any step."""
        self.time_reached, estimates = float(output.t), _by_species(output.estimated_errors)
        self.sizes = np.max(
            np.broadcast_arrays(self.sizes, _by_species(output.sizes), _BETWEEN * largest_sizes), axis=0
        )
        if (estimates > self.estimates).any():
            self._rise(output.t, np.maximum(estimates, self.estimates))
        if output.errors:
            self.errors = np.maximum(self.errors, _by_species(output.errors))
        for name, error in output.observable_errors.items():
            self.observable_errors[name] = float(np.fmax(error, self.observable_errors.get(name, 0)))
        if not output.index and not output.errors:
            self.positive = [name for name, part in zip(self.names, negative_parts, strict=True) if not part]
        is_negative = negative_parts > np.maximum(_CLEARLY * self.estimates, _NOTABLE * self.sizes)
        for name in (name for name in np.array(self.names)[is_negative] if name in self.positive):
            self.positive.remove(name)
            self.warnings.append(
                f"{name} has become negative by t = {output.t:.6g}; if it is a concentration, check its rate"
            )

    def _rise(self, t: float, estimates: Array) -> None:
        """Few are kept. The sizes only grow, so a rise that is within the tolerance now stays within it."""
        self.rises = [rise for rise in self.rises if (rise[1] > self.wanted).any()]
        if len(self.rises) > 1 and (estimates <= _SMALL_RISE * self.rises[-2][1]).all():
            t = self.rises.pop()[0]
        self.rises.append((t, estimates))

    def summary(self) -> dict[str, Any]:
        """Its entries of `summary.json`."""

        def by_name(values: Array | float) -> dict[str, float]:
            return dict(zip(self.names, np.broadcast_to(values, len(self.names)).tolist(), strict=True))

        warnings = [*self.warnings, *self._uncertainty()]
        return {
            "time_reached": self.time_reached,
            "tolerance": self.tolerance,
            "estimated_errors": by_name(self.estimates),
            "sizes": by_name(self.sizes),
            "observable_errors": dict(self.observable_errors),
            "uncertain_from": self.uncertain_from,
            **({"errors": by_name(self.errors)} if np.ndim(self.errors) else {}),
            "passes": self.passes,
            **self.facts,
            **({"warning": "; and ".join(warnings)} if warnings else {}),
        }

    def _uncertainty(self) -> list[str]:
        if (t := self.uncertain_from) is None:
            return []
        shares = self.estimates / np.maximum(self.sizes, 1e-300)
        wanted = f", where the tolerance is {self.tolerance:.2g}" if self.tolerance else ""
        return [
            f"the values are uncertain from t = {t:.6g} on: the estimated error of "
            f"{self.names[shares.argmax()]} reaches {shares.max():.2g} of its size{wanted}{self.cause}"
        ]


def _by_species(values: dict[str, float]) -> Array:
    return np.array(list(values.values()))
