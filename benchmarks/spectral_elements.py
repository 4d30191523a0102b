"""Reference eigenvalues on an ellipse or a sphere, by Legendre elements in one angle.

They share no numerics with the solver. On the sphere the data must be axisymmetric.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh

from pf_firedrake.support.arrays import Array


class Elements:
    """Elements between 0 and `end`. They shrink towards the `narrow` angles, and have an edge at each."""

    def __init__(self, end: float, narrow: Sequence[float], width: float, degree: int) -> None:
        steps = width * 1.6 ** np.arange(-3, np.log(0.3 / width) / np.log(1.6))
        near = np.add.outer(narrow, [0, *steps, *-steps]).ravel() % (2 * np.pi)
        edges = np.concatenate([np.linspace(0, end, round(6 * end)), near[near < end]])
        edges = np.unique(edges.round(12))
        edges = edges[np.diff(edges, append=np.inf) > 1e-9]
        points, weights = legendre.leggauss(degree + 6)
        halves = np.diff(edges)[:, None] / 2
        self.angles, self._weights = edges[:-1, None] + halves * (points + 1), halves * weights
        # The two hats, and between them the integrals of Legendre's polynomials.
        bubbles = [legendre.Legendre.basis(n).integ(lbnd=-1) for n in range(1, degree)]
        basis = [legendre.Legendre([0.5, -0.5]), *bubbles, legendre.Legendre([0.5, 0.5])]
        self._values = np.array([each(points) for each in basis]) * np.ones_like(halves)[:, None]
        self._slopes = np.array([each.deriv()(points) for each in basis]) / halves[:, None]
        self._numbers = degree * np.arange(len(halves))[:, None] + np.arange(degree + 1)

    def modes(
        self, stiffness: Array, potential: Array, density: Array, marks: Array, ends: str, most: int
    ) -> tuple[Array, Array]:
        """The lowest eigenvalues of −(p u′)′ + q u = λ w u, and each mode's mass at the marked points.

        The `ends` are "periodic", "free" or "fixed".
        """
        numbers = self._numbers % (self._numbers.max() + (ends != "periodic"))
        kept = slice(1, -1) if ends == "fixed" else slice(None)

        def matrix(basis: Array, weight: Array) -> Array:
            total = np.zeros((numbers.max() + 1,) * 2)
            blocks = np.einsum("eiq,eq,ejq->eij", basis, weight * self._weights, basis)
            np.add.at(total, (numbers[:, :, None], numbers[:, None]), blocks)
            return total[kept, kept]

        shift = (potential / density).min() - 1
        mass = matrix(self._values, density)
        energy = matrix(self._slopes, stiffness) + matrix(self._values, potential - shift * density)
        # The inverse problem does not lose its largest eigenvalues in the rounding of the smallest elements.
        inverses, vectors = eigh(mass, energy, subset_by_index=(len(mass) - most, len(mass) - 1))
        shares = (vectors * (matrix(self._values, density * marks) @ vectors)).sum(axis=0) / inverses
        return shift + 1 / inverses[::-1], shares[::-1]


def on_ellipse(
    elements: Elements, axis: float, diffusion: Array, reaction: Array, marks: Array, most: int
) -> tuple[Array, Array]:
    """On the curve (cos t, axis · sin t). The data is given at the elements' angles."""
    speeds = np.hypot(np.sin(elements.angles), axis * np.cos(elements.angles))
    return elements.modes(diffusion / speeds, reaction * speeds, speeds, marks, "periodic", most)


def on_sphere(
    elements: Elements, diffusion: Array, reaction: Array, marks: Array, most: int
) -> tuple[Array, Array]:
    """Each wave number about the axis has a problem in the polar angle, whose modes count twice."""
    sines, found = np.sin(elements.angles), np.empty((2, 0))
    for m in count():
        potential = reaction * sines + m**2 * diffusion / sines
        more = np.array(
            elements.modes(diffusion * sines, potential, sines, marks, "fixed" if m else "free", most)
        )
        if m and more[0, 0] > found[0, -1]:
            break
        found = np.hstack([found, *[more] * (2 if m else 1)])
        found = found[:, found[0].argsort()[:most]]
    return found[0], found[1]
