"""Linear finite elements on flat facets, in SciPy.

Their own error is of no concern here: it is nearly the same on two nearby surfaces, and only the difference
between the two results is used.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.fitting.contour import Contour
from pf_firedrake.surfaces.surface import Surface

# A facet's height counts as at least this share of its longest edge, so that a flat one stays finite.
_FLATTEST = 1e-6


class LinearElements:
    """An equation on a contour near its surface. The mass is lumped onto the vertices."""

    def __init__(self, contour: Contour, surface: Surface, equation: Equation) -> None:
        self._surface = surface
        self.contour, self._equation, self.masses = contour, equation, contour.vertex_measures
        self._reactions = self.masses * self._data(equation.reaction_at)
        self._diffusing = self._stiffness()
        self.matrix = self._diffusing + diags(self._reactions)
        self._is_fixed = np.zeros(len(self.masses), bool)
        for condition, sides in self._conditions():
            self._is_fixed[sides] |= condition.is_dirichlet
        # Marks the components on which only its mean fixes u.
        self._floats = np.bincount(contour.labels, self._reactions + self._is_fixed) == 0

    def solution(self, like: "LinearElements | None" = None) -> Array:
        """u at the vertices. Elements `like` these, on almost the same contour, lend their solver."""
        equation, like = self._equation, like or self
        if equation.source is None and equation.exact is not None:
            # The source is derived so that this is the solution, whatever the surface.
            return self._data(equation.exact.values)
        load, u = self.masses * self._data(equation.source_at), np.zeros(len(self.masses))
        for condition, sides in self._conditions():
            data = self._data(partial(equation.boundary_data, condition), sides.ravel())
            if condition.is_dirichlet:
                u[sides.ravel()] = data
            else:
                corners, count = self.contour.vertices[sides], sides.shape[1]
                shares = norm(corners[:, 1] - corners[:, 0]) / 2 if count == 2 else np.ones(len(sides))
                load += np.bincount(sides.ravel(), data * np.repeat(shares, count), len(load))
        load -= self.masses * self._floating_means(load / self.masses)
        for _ in range(1 if like is self else 2):
            # The stiffness takes constants to 0 only up to rounding, which a weak reaction would magnify.
            u += like._response(load - self._diffusing @ (u - u.mean()) - self._reactions * u)
        return np.asarray(u - self._floating_means(u))

    @cached_property
    def _response(self) -> Callable[[Array], Array]:
        """Takes a load to the solution that is 0 on the Dirichlet boundary.

        A reaction may be too weak to keep the matrix regular. So each component without Dirichlet data has a
        pinned vertex, and the value there is found afterwards, from the balance of source and reaction.
        """
        labels, free = self.contour.labels, ~self._is_fixed
        is_unheld = np.bincount(labels, self._is_fixed) == 0
        free[np.unique(labels, return_index=True)[1][is_unheld]] = False
        inverse, raised = _inverse(self.matrix[free][:, free]), np.ones(len(free))
        raised[free] -= inverse(self._reactions[free])
        uptakes = np.where(is_unheld & ~self._floats, np.bincount(labels, self._reactions * raised), np.inf)
        reactions = self._reactions

        def response(load: Array) -> Array:
            u = np.zeros(len(free))
            u[free] = inverse(load[free])
            return np.asarray(u + (np.bincount(labels, load - reactions * u) / uptakes)[labels] * raised)

        return response

    def rms(self, u: Array) -> float:
        """The root mean square over the contour."""
        return float(np.sqrt(self.masses @ u**2 / self.masses.sum()))

    def modes(self, count: int) -> tuple[Array, Array]:
        """The lowest eigenvalues, and their modes as columns."""
        free = ~self._is_fixed
        scales = diags(self.masses[free] ** -0.5)
        matrix = scales @ self.matrix[free][:, free] @ scales
        # About the first eigenvalue of a surface with this many vertices.
        shift = np.median(matrix.diagonal()) / free.sum() ** (2 / (self.contour.dim - 1))
        inverse = _inverse(matrix + diags(np.full(free.sum(), shift)))
        (reciprocals, vectors), modes = _largest(inverse, free.sum(), count), np.zeros((len(free), count))
        modes[free] = scales @ vectors
        return np.where(np.arange(count) < self.zeros, 0, 1 / reciprocals - shift), modes

    def change_of(self, values: Array, modes: Array) -> Array:
        """The first-order change of the matrix, in the basis of the modes of an almost equal contour."""
        masses = modes.T * self.masses @ modes
        change = modes.T @ (self.matrix @ modes) - (values[:, None] + values) / 2 * masses
        change[: self.zeros] = change[:, : self.zeros] = 0
        return np.asarray(change)

    @property
    def zeros(self) -> int:
        """How many eigenvalues are 0."""
        return int(self._floats.sum())

    def _floating_means(self, u: Array) -> Array:
        labels = self.contour.labels
        means = np.bincount(labels, self.masses * u) / np.bincount(labels, self.masses)
        return np.asarray((means * self._floats)[labels])

    def _stiffness(self) -> Any:
        vertices, facets = self.contour.vertices, self.contour.facets
        corners, measures = vertices[facets], self.contour.measures
        if facets.shape[1] == 2:
            # The gradient of each corner's hat function, times the facet's measure.
            edges = corners - corners[:, ::-1]
            measures = np.maximum(measures, _FLATTEST * measures.mean())
            slopes = edges / measures[:, None, None]
        else:
            edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
            measures = np.maximum(
                measures, _FLATTEST * dot(edges[:, 0], edges[:, 0]) + 1e-12 * measures.mean()
            )
            # A scalar diffusion cannot tell the edges from the gradients, which are at right angles to them.
            slopes = edges / 2
            if self._equation.diffusion.shape:
                normals = np.cross(edges[:, 0], edges[:, 1]) / (2 * measures[:, None])
                slopes = np.cross(normals[:, None], slopes)
        diffusion = self._data(self._equation.diffusion_at)[facets].mean(axis=1)
        fluxes = slopes @ diffusion if diffusion.ndim > 1 else slopes * diffusion[:, None, None]
        blocks, count = fluxes @ slopes.swapaxes(1, 2) / measures[:, None, None], facets.shape[1]
        where = np.repeat(facets, count, axis=1).ravel(), np.tile(facets, count).ravel()
        return csr_matrix((blocks.ravel(), where), (len(vertices),) * 2)

    def _conditions(self) -> list[tuple[Any, Array]]:
        """Each boundary condition, with the sides of facets on which it holds."""
        boundary, dim = self._surface.boundary, self.contour.dim
        if boundary is None:
            return []
        sides = self.contour.facets[:, list(combinations(range(dim), dim - 1))].reshape(-1, dim - 1)
        faces = np.asarray(boundary.lie_in(self.contour.vertices)[sides].all(axis=1))
        shares = self._equation.conditions.shared_out(faces)
        return [(condition, sides[rows]) for condition, rows in shares if len(rows)]

    def _data(self, function: Callable[[Array], Array], rows: Array | slice = slice(None)) -> Array:
        """At the vertices. Data need only make sense on the fitted surface, and else is taken from there."""
        try:
            return function(self.contour.vertices[rows])
        except PhaseFieldError:
            return function(self._feet[rows])

    @cached_property
    def _feet(self) -> Array:
        surface, points = self._surface, self.contour.vertices
        feet = surface.onto(points)
        lost = ~np.isfinite(feet).all(axis=1)
        feet[lost] = surface.samples[point_tree(surface.samples).query(points[lost])[1]]
        return feet


def _largest(operator: Callable[[Array], Array], size: int, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of a symmetric, positive operator, in descending order, and their vectors.

    Lanczos' method may find a multiple eigenvalue too few times. So the space that is left is searched again,
    until it holds nothing larger.
    """
    values, vectors, random = np.zeros(0), np.zeros((size, 0)), np.random.default_rng(0)

    def on_the_rest(x: Array) -> Array:
        y = operator(x - vectors @ (x @ vectors))
        return np.asarray(y - vectors @ (y @ vectors))

    while True:
        rest, wanted = LinearOperator((size, size), on_the_rest, dtype=float), 1 if len(values) else count
        found, more = eigsh(rest, wanted, v0=random.normal(size=size), tol=1e-4 if len(values) else 1e-7)
        if len(values) and found.max() < 1.001 * values[-1]:
            return values, vectors
        order = np.argsort(-np.r_[values, found])[:count]
        values, vectors = np.r_[values, found][order], np.c_[vectors, more][:, order]


def _inverse(matrix: Any) -> Callable[[Array], Array]:
    """Of a symmetric, positive definite matrix, which needs no pivoting."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve  # type: ignore[no-any-return]
