"""A smooth random field that is the same on every band and on any number of ranks."""

import zlib

import numpy as np

from pf_firedrake.expressions.fields import SampledField
from pf_firedrake.support.arrays import Array

_WAVES, _POINTS_AT_ONCE = 256, 256
# The default length, as a share of the surface's size.
DEFAULT_LENGTH = 1 / 20


class Noise(SampledField):
    """A sum of plane waves with random wave vectors and phases. Its mean is 0 and its variance is 1.

    The values at two points a distance r apart have the correlation exp(−r²/(2 length²)).
    """

    def __init__(self, dim: int, length: float, seed: int, owner: str) -> None:
        """Each `owner`, which is a species or a field, gets a field of its own."""
        super().__init__(self._sum, length, self._slopes)
        # NumPy promises that this generator's numbers never change, which it does not for its newer one.
        random = np.random.RandomState([seed, zlib.crc32(owner.encode())])
        self._phases = random.uniform(0, 2 * np.pi, _WAVES)
        self._wave_vectors = random.standard_normal((_WAVES, dim)) / length

    def _sum(self, points: Array) -> Array:
        return self._combined(points, 0, np.ones(_WAVES))

    def _slopes(self, points: Array) -> Array:
        return self._combined(points, np.pi / 2, self._wave_vectors)

    def _combined(self, points: Array, shift: float, amplitudes: Array) -> Array:
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        waves = (np.cos(part @ self._wave_vectors.T + (self._phases + shift)) @ amplitudes for part in parts)
        return np.asarray((2 / _WAVES) ** 0.5 * np.concatenate(list(waves)))
