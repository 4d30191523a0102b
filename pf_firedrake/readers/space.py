"""What a file's coordinates mean, so that one file can be laid over another."""

from dataclasses import dataclass
from math import nan

import numpy as np

from pf_firedrake.support.arrays import Array

_METRES = {"m": 1, "inch": 0.0254, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
# In lower case. ImageJ escapes the micro sign and the Ångström.
_SPELLINGS = {
    **dict.fromkeys(("μm", "\\u00b5m", "um", "micron", "micrometer", "micrometre"), "µm"),
    **dict.fromkeys(("å", "\\u00c5", "\\u212b", "angstrom"), "Å"),
    **dict.fromkeys(("meter", "metre"), "m"),
    **dict.fromkeys(("centimeter", "centimetre"), "cm"),
    **dict.fromkeys(("millimeter", "millimetre"), "mm"),
    **dict.fromkeys(("nanometer", "nanometre"), "nm"),
    **dict.fromkeys(("in", "inche"), "inch"),
}


def unit_named(written: object) -> str | None:
    """The usual symbol for a unit of length, however it is spelled. None for anything else."""
    word = str(written).strip().lower()
    word = word.removesuffix("s") if len(word) > 4 else word
    return word if word in _METRES else _SPELLINGS.get(word)


def in_first_unit(lengths: list[float], units: list[str]) -> list[float]:
    """The lengths in the unit of the first. One that cannot be converted is NaN."""
    metres = [_METRES.get(unit_named(unit) or "", nan) for unit in units]
    return [
        length * (1 if unit == units[0] else each / metres[0])
        for length, unit, each in zip(lengths, units, metres, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Space:
    """The unit and the anatomical directions of a file's coordinates, as far as it states them."""

    unit: str | None = None
    # The affine map to the scanner's coordinates, in which x, y and z point right, anterior and superior.
    # It is a 4×4 matrix, or 3×3 for a slice.
    to_ras: Array | None = None

    @classmethod
    def anatomical(cls, directions: str, unit: str | None) -> "Space":
        """`directions` are the initials of those in which x, y and z point, such as "LPS"."""
        return cls(unit, np.diag([*(1.0 if letter in "RAS" else -1.0 for letter in directions), 1]))

    def map_to(self, other: "Space", dim: int) -> tuple[Array, Array]:
        """The matrix and the shift that take these coordinates to the other's.

        What only one of the two states is assumed to hold for both.
        """
        scale = _METRES[self.unit] / _METRES[other.unit] if self.unit and other.unit else 1.0
        if self.to_ras is None or other.to_ras is None or {len(self.to_ras), len(other.to_ras)} != {dim + 1}:
            return scale * np.eye(dim), np.zeros(dim)
        affine = np.linalg.solve(other.to_ras, np.diag([*[scale] * dim, 1]) @ self.to_ras)
        return affine[:dim, :dim], affine[:dim, dim]
