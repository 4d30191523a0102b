"""Decides whether a surface is stretched before its band is built, and finds the stretch.

A band's cubes must be small where the surface is thin or bends sharply, and where a face of the box cuts it
at a shallow angle. A stretch cures that, but makes the diffusion anisotropic, which asks for small cubes too.
`_CubeCount` predicts the net effect from the surface's samples, and the stretch is the one that minimises it.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import expm, logm

from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.clearance import clearances_along
from pf_firedrake.surfaces.cut_angles import cuts_of, require_steep
from pf_firedrake.surfaces.projection import along_gradient
from pf_firedrake.surfaces.stretch import Stretch
from pf_firedrake.surfaces.stretched import stretched_by
from pf_firedrake.surfaces.surface import Surface

# A cut at fewer degrees is made steeper.
_SHALLOW_DEGREES = 20
# A shape is stretched only if it would need this many cubes, by dimension, and if that saves this factor.
_COSTLY, _LEAST_GAIN = {2: 1000, 3: 600}, 2.5
# The cubes' side that a smooth solution needs, as a share of the surface's size.
_SIDE = 0.13
# The clearance that a band needs, in cubes.
_ROOM = 1.7
# A cut at the angle θ is taken to multiply the cost by 1 + (this / sin θ)⁴.
_STEEP_SINE = 0.45
# Layers are tried at the faces that take part in a cut at fewer degrees than this.
_LAYERED_DEGREES = 35
# Bounds on a layer's factor, and on its width as a share of the surface's size.
_MOST_FACTOR, _WIDTHS = 200, (0.05, 2)
# Of two stretches that cost the same, this makes the smaller one win.
_RELUCTANCE = 0.02
# The search is repeated if new samples show this many times the predicted cubes.
_SURPRISE, _MOST_SEARCHES = 1.5, 3
# How far a search may change each entry of the matrix's logarithm.
_REACH = 1.2
# The most points of the surface, and of each cut, that a prediction uses.
_MOST_SAMPLES, _MOST_ON_CUT = 1500, 100


def stretched_if_useful(surface: Surface, comm: Comm) -> Surface:
    """The surface to build the cells around: a stretched copy, or for an ordinary shape the surface itself.

    Raises:
        PhaseFieldError: If a cut stays too shallow for any band.
    """
    count = _CubeCount(surface)
    is_shallow = any(cut.degrees.min() < _SHALLOW_DEGREES for cut in cuts_of(surface))
    most = np.inf if is_shallow else count(count.identity) / _LEAST_GAIN
    for may_turn in (True, False) if count.is_thin() else (False,) if is_shallow else ():
        if stretched := _best(_Family(surface, may_turn), count, most, comm):
            surface = stretched
            break
    require_steep(surface, "no stretch mends that, so move the face")
    return surface


def _best(family: "_Family", count: "_CubeCount", most: float, comm: Comm) -> Surface | None:
    """The surface under the family's cheapest stretch, if that needs fewer than `most` cubes.

    A stretch may look cheap only because it puts a sharp bend between the samples. So the stretched surface
    is sampled anew. If that shows many more cubes, the search is repeated with both sets of samples.
    """
    counts, best = [count], None
    for _ in range(_MOST_SEARCHES):
        # A search can magnify rounding errors, which may differ between hosts.
        stretch = comm.bcast(_cheapest(family, counts))
        predicted = max(each(stretch) for each in counts)
        if not (predicted < most and (stretched := stretched_by(family.surface, stretch))):
            break
        counts.append(_CubeCount(stretched))
        if (found := counts[-1](stretch)) < most:
            best, most = stretched, found
        if found < _SURPRISE * predicted:
            break
    return best


class _CubeCount:
    """About how many cubes cover a surface under any stretch, judged from the samples of one copy of it."""

    def __init__(self, sampled: Surface) -> None:
        surface = sampled.original
        self._dim, self._side = surface.dim, _SIDE * surface.size
        self.identity, self._shallowness = Stretch(np.eye(surface.dim)), _Shallowness(surface)
        inside = np.isfinite(sampled.normals).all(axis=1)
        if sampled.boundary is not None and (inside & sampled.boundary.holds(sampled.samples, 10)).any():
            inside &= sampled.boundary.holds(sampled.samples, 10)
        rows = np.flatnonzero(inside)[:: inside.sum() // _MOST_SAMPLES + 1]
        points, normals = sampled.samples[rows], sampled.normals[rows]
        gap = (sampled.estimated_area / len(rows)) ** (1 / (surface.dim - 1))
        areas = 1 / point_tree(points).query_ball_point(points, 2 * gap, return_length=True)
        areas *= sampled.estimated_area / areas.sum()
        self._facing, opposites = _opposite_points(sampled, points, normals, sampled.size / 2)
        if sampled.stretch:
            areas *= sampled.stretch.undone_at(points).true_normals(normals)[1]
        self._points, self._opposites = (
            surface.clipped(sampled.stretch.undo(x)) for x in (points, opposites)
        )
        gradients = surface.level_set.gradients(self._points)
        self._areas, self._normals = areas, gradients / norm(gradients)[:, None]
        self._hessians = (
            np.nan_to_num(surface.level_set.hessians(self._points)) / norm(gradients)[:, None, None]
        )

    def __call__(self, stretch: Stretch) -> float:
        return sum(self._parts(stretch)) * self._shallowness(stretch)

    def is_thin(self) -> bool:
        """Whether the shape makes the plain band costly, and has a direction that a stretch could act on."""
        for_solution, for_shape = self._parts(self.identity)
        moments = np.linalg.eigvalsh(self.normal_moments)
        return bool(
            for_shape > max(_COSTLY[self._dim], _LEAST_GAIN * for_solution) and moments[-1] > 3 * moments[0]
        )

    @property
    def normal_moments(self) -> Array:
        """The mean of ν νᵀ. It is large in the directions in which the shape is thin."""
        return np.asarray(self._normals.T * self._areas @ self._normals / self._areas.sum())

    def greatest_length(self, stretch: Stretch) -> float:
        """The most that a stretched length along the surface grows, when it is taken back to the true one."""
        undoing = stretch.undone_at(stretch.apply(self._points))
        gradients = undoing.stretched_gradients(self._normals)
        return float(undoing.true_lengths(gradients / norm(gradients)[:, None])[1].max())

    def _parts(self, stretch: Stretch) -> tuple[float, float]:
        """The cubes that a smooth solution needs, and those that the curvature and the clearance need."""
        points = stretch.apply(self._points)
        undoing = stretch.undone_at(points)
        gradients = undoing.stretched_gradients(self._normals)
        slopes = norm(gradients)
        normals, hessians = (
            gradients / slopes[:, None],
            undoing.stretched_hessians(self._hessians, self._normals),
        )
        turns = np.einsum("nij,nj->ni", hessians, normals)
        squares = (
            np.einsum("nij,nij->n", hessians, hessians) - 2 * dot(turns, turns) + dot(turns, normals) ** 2
        )
        least, greatest = undoing.true_lengths(normals)
        areas = self._areas / (least * greatest if self._dim == 3 else least)
        # Each is 1 / side². The anisotropy multiplies the error in the gradient, which is of third order.
        for_solution = (greatest / self._side) ** 2 * (greatest / least) ** (2 / 3)
        for_shape = np.maximum(squares, 0) / slopes**2
        chords = stretch.apply(self._opposites) - points[self._facing]
        for_shape[self._facing] += (_ROOM * _inverse_clearances(chords, normals[self._facing])) ** 2
        if self._dim == 3:
            return float(areas @ for_solution), float(areas @ for_shape)
        # On a curve, the plain integral of the curvature would not tell a sharp bend from a gentle one.
        return float(areas @ for_solution**0.5), float(areas.sum() * (areas @ for_shape)) ** 0.5


def _opposite_points(surface: Surface, points: Array, normals: Array, limit: float) -> tuple[Array, Array]:
    """The rows of the points whose clearance is below the limit, and a point opposite each."""
    first_step = min(surface.clearances.min(), limit) / 2
    clearances = clearances_along(surface.level_set, points, normals, first_step, limit, None)
    rows = np.flatnonzero(np.isfinite(clearances))
    points, normals, clearances = points[rows], normals[rows], clearances[rows]
    opposites, nearest = points.copy(), np.zeros(len(rows))
    for side in -2, 2:
        found = along_gradient(surface.level_set, points + side * clearances[:, None] * normals, limit / 8)
        is_other = (norm(found - points) > clearances) & Boundary(surface.box, ()).holds(found, 0)
        nearness = np.zeros(len(rows))
        nearness[is_other] = _inverse_clearances((found - points)[is_other], normals[is_other])
        opposites[nearness > nearest], nearest = found[nearness > nearest], np.maximum(nearness, nearest)
    return rows[nearest > 0], opposites[nearest > 0]


def _inverse_clearances(chords: Array, normals: Array) -> Array:
    """The curvature of the ball that touches the surface at each chord's start, and holds its end."""
    return np.asarray(2 * np.abs(dot(chords, normals)) / dot(chords, chords))


class _Shallowness:
    """What the cuts' angles multiply the cost by, under any stretch."""

    def __init__(self, surface: Surface) -> None:
        cuts = cuts_of(surface)
        rows = [np.argsort(cut.sines)[:: len(cut.points) // _MOST_ON_CUT + 1] for cut in cuts]
        self._starts = np.cumsum([0, *map(len, rows)])[:-1]
        parts = [np.empty((3, 0, surface.dim))]
        for cut, some in zip(cuts, rows, strict=True):
            parts.append(np.array(np.broadcast_arrays(cut.points[some], cut.normals[some], cut.free_axes)))
        self._points, self._normals, self._free_axes = np.concatenate(parts, axis=1)

    def __call__(self, stretch: Stretch) -> float:
        if not len(self._starts):
            return 1
        gradients = stretch.undone_at(stretch.apply(self._points)).stretched_gradients(self._normals)
        sines = np.minimum.reduceat(norm(gradients * self._free_axes) / norm(gradients), self._starts)
        return float(1 + ((_STEEP_SINE / sines) ** 4).sum())


class _Family:
    """The stretches that keep each cutting face a face, as a function of some numbers.

    Those are entries of the matrix's logarithm, and then the logarithms of each layer's factor and width.
    """

    def __init__(self, surface: Surface, may_turn: bool) -> None:
        self.surface, self.may_turn, cuts = surface, may_turn, cuts_of(surface)
        cut_axes = {face // 2 for cut in cuts for face in cut.faces}
        self.generators = []
        for i, j in combinations_with_replacement(range(surface.dim), 2):
            generator = np.zeros((surface.dim,) * 2)
            # The true coordinate across a cutting face must depend on that stretched coordinate alone.
            generator[i, j], generator[j, i] = (i == j or (may_turn and k not in cut_axes) for k in (i, j))
            if generator.any():
                self.generators.append(generator)
        shallow = (cut for cut in cuts if cut.degrees.min() < _LAYERED_DEGREES)
        self._faces = sorted({face for cut in shallow for face in cut.faces})
        self._sines = [min(cut.sines.min() for cut in cuts if face in cut.faces) for face in self._faces]

    def __call__(self, numbers: Array) -> Stretch:
        count = len(self.generators)
        stretch = Stretch(expm(np.tensordot(numbers[:count], self.generators, 1)))
        for face, (factor, width) in zip(self._faces, np.exp(numbers[count:]).reshape(-1, 2), strict=True):
            if factor > 1:
                plane = self.surface.box.flat[face]
                stretch = stretch.with_layer(face, plane, float(factor), float(width * self.surface.size))
        return stretch

    def start(self, logarithm: Array) -> Array:
        """The numbers of a matrix with about this logarithm, and of layers that about mend the cuts."""
        entries = [(generator * logarithm).sum() / generator.sum() for generator in self.generators]
        factors = np.clip(_STEEP_SINE / np.array(self._sines), 1.5, _MOST_FACTOR)
        return np.array([*entries, *np.log([(factor, 3 * _WIDTHS[0]) for factor in factors]).ravel()])

    def bounds(self, start: Array) -> Array:
        """Those of a search from this start. Far from it, the samples would no longer show the shape."""
        of_matrix = start[: len(self.generators), None] + [-_REACH, _REACH]
        return np.vstack([of_matrix, *[np.log([(1, _MOST_FACTOR), _WIDTHS])] * len(self._faces)])

    def size(self, numbers: Array) -> float:
        """The squared distance from the identity."""
        count = len(self.generators)
        return float((numbers[:count] ** 2).sum() + (numbers[count::2] ** 2).sum())


def _cheapest(family: _Family, counts: list[_CubeCount]) -> Stretch:
    def cost(numbers: Array) -> float:
        return float(
            np.log(max(each(family(numbers)) for each in counts)) + _RELUCTANCE * family.size(numbers)
        )

    moments = counts[0].normal_moments
    # This import takes as long as a small solve, and most surfaces are not stretched.
    from scipy.optimize import minimize

    rounding = -logm(moments + 1e-3 * np.eye(len(moments))).real / 2
    rounding -= np.trace(rounding) / len(moments) * np.eye(len(moments))
    start = min(
        (family.start(share * rounding) for share in (0, 0.5, 1)[: 3 if family.may_turn else 1]), key=cost
    )
    # The first step is as long as the gradient, so the cost is scaled down.
    options = {"ftol": 1e-4, "maxiter": 40, "eps": 1e-4}
    numbers = minimize(
        lambda x: cost(x) / 4, start, method="L-BFGS-B", bounds=family.bounds(start), options=options
    ).x
    # What saves next to nothing is left out. A stretch along the axes is the simplest to survey.
    turns = [i for i, generator in enumerate(family.generators) if not generator.trace()]
    for indices in turns, *range(len(family.generators), len(numbers), 2):
        simpler = np.where(np.isin(np.arange(len(numbers)), indices), 0, numbers)
        numbers = simpler if cost(simpler) < cost(numbers) + 0.05 else numbers
    stretch = family(numbers.round(2))
    assert stretch.matrix is not None
    # No length on the surface shrinks, so that a spacing or a width is an upper bound on the true one.
    return Stretch(
        stretch.matrix / float(f"{max(each.greatest_length(stretch) for each in counts):.3g}"), stretch.layers
    )
