"""The look of the pictures: what the user chose, and a default for the rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import blamed_on
from pf_firedrake.support.picture_choices import checked_picture, length_and_unit

SEQUENTIAL, DIVERGING = "viridis", "RdYlBu_r"
# A concentration that undershoots 0 by less than this share of its largest value still counts as positive.
_UNDERSHOOT = 0.02


@dataclass(frozen=True)
class ColourScale:
    """The values at the two ends of a colour bar, and the name of its colour map in matplotlib."""

    low: float
    high: float
    colours: str
    # Whether some values lie below or above the bar, and so get the colour of its end.
    is_exceeded: tuple[bool, bool] = (False, False)

    def rgba(self, values: Array) -> Array:
        """The red, green, blue and opacity of each value, from 0 to 1."""
        return np.asarray(_colour_map(self.colours)((values - self.low) / (self.high - self.low)))

    def along(self, count: int) -> Array:
        """The red, green and blue at equal steps along the bar."""
        return np.asarray(_colour_map(self.colours)(np.linspace(0, 1, count))[:, :3])


@cache
def _colour_map(name: str) -> Any:
    from matplotlib import colormaps

    return colormaps[name].resampled(1024)


class Style:
    """The user's choices, with a default for all that they leave open."""

    def __init__(
        self, picture: Mapping[str, Any] | None = None, names: Sequence[str] = ("u",), unit: str | None = None
    ) -> None:
        """`names` are those of the functions that there are. `unit` is that of length, if it is known."""
        with blamed_on("picture: "):
            self._given = {} if picture is None else checked_picture(picture, names)
        self.unit = unit
        self.species: list[str] | None = self._given.get("species")

    @property
    def eyes(self) -> list[Array]:
        """The unit directions from the surface to the cameras. There are none if the user named none."""
        return [np.divide(eye, math.hypot(*eye)) for eye in self._given.get("view", [])]

    def scale(self, name: str, least: float, greatest: float) -> ColourScale:
        """The colour bar of a function whose values run from `least` to `greatest`."""
        size = max(abs(least), abs(greatest))
        # A nearly constant function gets a margin, so that the solver's noise does not fill the whole bar.
        margin = 0 if greatest - least > 1e-7 * size else 0.1 * size or 1
        low, high = self._of(name, "range") or (least - margin, greatest + margin)
        keeps_its_sign = min(-low, high) <= _UNDERSHOOT * max(-low, high)
        colours = self._of(name, "colours") or (SEQUENTIAL if keeps_its_sign else DIVERGING)
        slack = 1e-3 * (high - low)
        return ColourScale(low, high, colours, (least < low - slack, greatest > high + slack))

    def scale_bar(self, width: float) -> tuple[float, str] | None:
        """The length and the caption of the scale bar in a picture that is `width` across, if it has one."""
        given = self._given.get("scale_bar", False)
        if given is False:
            return None
        if given is True:
            decade = 10 ** math.floor(math.log10(width / 3))
            given = max(step * decade for step in (1, 2, 5) if step * decade <= width / 2.999)
        length, unit = length_and_unit(given)
        if length > width:
            # A bar that does not fit would be cut off, and so would lie.
            return Style({"scale_bar": True}, unit=unit or self.unit).scale_bar(width)
        return length, f"{length:g} {unit or self.unit or ''}".strip()

    def _of(self, name: str, key: str) -> Any:
        given = self._given.get(key)
        return given.get(name) if isinstance(given, dict) else given
