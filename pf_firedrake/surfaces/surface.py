"""A curve or a surface, and what a first survey finds out about it."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pf_firedrake.expressions.fields import Field, Negated
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.moving import TIME, MovingFormula
from pf_firedrake.expressions.parameters import Parameters, checked_parameters, constant
from pf_firedrake.expressions.tensor_field import Scalar, as_field
from pf_firedrake.readers.images import as_image
from pf_firedrake.readers.meshes import Mesh, as_mesh
from pf_firedrake.readers.objects import Cleaning
from pf_firedrake.support import morton
from pf_firedrake.support.arrays import Array, norm, place, tangential
from pf_firedrake.support.errors import PhaseFieldError, joined_warnings
from pf_firedrake.support.point_tree import point_tree
from pf_firedrake.surfaces import regularity
from pf_firedrake.surfaces.boundary import Boundary
from pf_firedrake.surfaces.clearance import walk_normals
from pf_firedrake.surfaces.cut_faces import find_boundary, without_box_edges
from pf_firedrake.surfaces.fitting.fitted import Fitted
from pf_firedrake.surfaces.fitting.grids import fitted_level_set
from pf_firedrake.surfaces.fitting.images import fit_image
from pf_firedrake.surfaces.fitting.meshes import fit_mesh
from pf_firedrake.surfaces.projection import (
    along_gradient,
    closest_points,
    correct_leaps,
    distances_and_normals,
    largest_curvatures,
)
from pf_firedrake.surfaces.scan import Crossings, closer_scan, scan
from pf_firedrake.surfaces.stretch import Stretch

Box = Sequence[Sequence[float]] | Array

_WANTED_SAMPLES = 3000
# In radii. A point farther from the surface than this is more likely a mistake than a measurement.
_FARTHEST_POINT = 1 / 3


class MeshRequest(NamedTuple):
    """What `Surface.from_mesh` was given beside the mesh."""

    smoothing: float | None
    box: Array | None
    # Whether some of the mesh lies outside the box.
    is_cut: bool


class Surface:
    """A curve or a surface, given as the zero set of a function. Making one imports no Firedrake.

    Args:
        level_set: A function of position that changes sign across the surface. Its scale and sign do not
            matter. A formula may be an equation, such as ``"x^2 + y^2 = 1"``. It may also be known on a grid:
            an array whose points span the box, one of SciPy's ``RegularGridInterpolator``, or a Firedrake
            ``Function``. A smooth surface is then fitted to it. A formula in the time ``t`` gives a surface
            that moves, for :func:`evolve`, unless a parameter has that name.
        box: ``[[low, high], ...]`` for 2 or 3 coordinates. It must hold the whole surface, unless that is
            open. An interpolator or a ``Function`` needs none.
        parameters: Named constants, such as ``{"R": 1, "r": 0.6}``, for this and all formulas on the surface.
        open: Whether the box may cut the surface, which then ends there.
        smoothing: For a level set on a grid, the width of the smoothing. By default it is about one step.

    Attributes:
        fit: If the surface was fitted to data, how near it lies: the entry ``fit`` of ``summary.json``.
            Otherwise ``None``.
        warning: Says if the fit changed the topology, or where the level set only touches zero. Or ``None``.

    Raises:
        PhaseFieldError: If the zero set is empty or not smooth, or is cut by the box and not open.
    """

    # Whether it is a mesh's own triangles, as `triangles/polyhedron.py` has them.
    is_polyhedron = False
    mesh_request: MeshRequest | None = None
    # For a problem file's mesh, why its scheme was chosen.
    scheme_reason: str | None = None
    # What took the `original` to this surface. It is the identity but for a `StretchedSurface`.
    stretch = Stretch()
    # The level set as it was given, if that is a formula, and the same again if it depends on t.
    parsed: Formula | None = None
    motion: MovingFormula | None = None

    def __init__(
        self,
        level_set: Scalar | Array | Fitted,
        box: Box | None = None,
        *,
        parameters: Parameters | None = None,
        open: bool = False,
        smoothing: float | None = None,
    ) -> None:
        # The triangles that it came from, as they were read.
        self.mesh: Mesh | None = None
        self.parameters = checked_parameters(parameters)
        box = None if box is None else _checked_box(box, self.parameters)
        self.fitted = fitted_level_set(level_set, box, smoothing)
        if self.fitted is not None:
            level_set, box = self.fitted.spline, self.fitted.box(open) if box is None else box
        self.box = _checked_box(box, self.parameters)
        self.dim, self.is_open = len(self.box), bool(open)
        self.fit = self.fitted.facts if self.fitted else None
        field = as_field(level_set, "level_set", self.box, self.parameters, equation=True)
        self.parsed = field if isinstance(field, Formula) else None
        self.motion = field if isinstance(field, MovingFormula) else None
        self.formula = self.parsed.written_out if self.parsed else None
        self._survey(field)

    def _survey(self, field: Field) -> None:
        """Find the surface in the box, check that it is smooth, and measure its curvature and its gaps."""
        open = self.is_open
        crossings, touched = regularity.without_touching_points(field, self._scanned(field))
        if open:
            crossings, on_edges = without_box_edges(field, crossings, self.box)
        self.resolution = float(crossings.spacing.max())

        chosen = thinned(crossings.midpoints, crossings.spacing)
        roots = crossings.roots(field, chosen)
        regularity.require_continuous(field, crossings, chosen, roots)
        samples = np.concatenate([roots, self._zeros_between_grid_points(field, crossings)])
        regularity.require_surface(crossings, samples)
        regularity.require_defined(field, crossings, self.box)
        touching = regularity.only_touches(field, samples, self.resolution) & bool(len(roots))
        touched, samples = np.concatenate([touched, samples[touching]]), samples[~touching]
        # The points at which φ touches zero without changing sign.
        self.touched, warnings = touched, [self.fitted.warning if self.fitted else None]
        if len(touched):
            warnings.append(
                f"the level set touches zero without changing sign at {place(touched[0], self.resolution)}; "
                "such places are no part of the surface"
            )
        self.warning = joined_warnings(*warnings)
        regularity.require_surface(crossings, samples)
        regularity.require_slope(field, samples, self.resolution)
        self.estimated_area = float(crossings.areas(field).sum()) or self.resolution ** (self.dim - 1)
        self.boundary = (
            find_boundary(field, crossings, self.box, samples, on_edges, self.radius) if open else None
        )
        if self.boundary is not None:
            ends = self.boundary.samples
            samples = np.concatenate([samples, ends[:: len(ends) // 500 + 1]])
        samples = along_gradient(field, samples, self.resolution, self.boundary)

        faces = crossings.face_values
        # From here on φ is positive outside, whatever its sign was. An open surface has no outside.
        is_reversed = self.boundary is None and (faces > 0).sum() < (faces < 0).sum()
        self.level_set: Field = Negated(field) if is_reversed else field
        # What the level set as it was given is multiplied by.
        self.sign = -1 if is_reversed else 1
        self.samples = self.clipped(samples[np.isfinite(samples).all(axis=1)])
        regularity.require_surface(crossings, self.samples)
        self.normals = distances_and_normals(self.level_set, self.samples)[1]
        slopes = norm(field.gradients(self.samples))
        self._flattest, self._steepest = float(np.nanmin(slopes)), float(np.nanmax(slopes))
        self.curvatures = largest_curvatures(self.level_set, self.samples)
        regularity.require_no_singular_point(field, self.samples, self.curvatures, self.resolution, self.box)
        if not open:
            regularity.require_inside(crossings)
        regularity.require_no_crease(self.level_set, self.samples, self.normals, self.resolution)
        self.seeds = np.concatenate([self.samples, crossings.midpoints])

        limit = min(self.size, 4 / max(self.curvatures.max(), 1 / self.size))
        room = walk_normals(
            self.level_set, self.samples, self.normals, min(limit, self.resolution) / 16, limit, self.boundary
        )
        self.clearances, self.linear_range = room.clearances, room.linear_range

    @classmethod
    def from_image(
        cls,
        image: str | Path | Array,
        *,
        label: float | None = None,
        level: float | None = None,
        channel: int | str | None = None,
        frame: int | None = None,
        fill: bool = False,
        keep: str = "all",
        voxel_size: float | Sequence[float] | None = None,
        smoothing: float | None = None,
        box: Box | None = None,
        parameters: Parameters | None = None,
        open: bool = False,
    ) -> "Surface":
        """A smooth surface around an object in a 2D or 3D image.

        Args:
            image: A TIFF, PNG, NIfTI, NRRD, MRC, MGZ or ``.npy`` file, or an array whose axis 0 is x.
            label: The value of the object's voxels. A mask, which has two values, needs none.
            level: In place of a label, the grey value at the surface.
            channel: If the image has several, which one: a number from 0, or its name.
            frame: If the image has several times, which one, from 0.
            fill: Whether to close the object's cavities.
            keep: ``"largest"`` drops all objects but the one with the most voxels.
            voxel_size: One length, or one for each axis, in place of the file's.
            smoothing: The width of the smoothing, as a length.
            box: By default it holds the whole object.
            parameters: As for a level set.
            open: Whether the surface ends at the box, or at the image's edge. Otherwise it is closed there.

        Raises:
            PhaseFieldError: If the file cannot be read, or holds no such object.
        """
        cleaning = Cleaning(fill, keep)
        fitted = fit_image(
            as_image(image, voxel_size, channel, frame), label, level, smoothing, open, cleaning
        )
        return cls(fitted, box, parameters=parameters, open=open)

    @classmethod
    def from_mesh(
        cls,
        mesh: str | Path | tuple[Array, Array],
        *,
        smoothing: float | None = None,
        box: Box | None = None,
        parameters: Parameters | None = None,
        open: bool = False,
    ) -> "Surface":
        """The surface of a mesh of triangles.

        :func:`solve` and :func:`eigen` take a sound mesh's triangles as they are. A band needs a smooth fit
        to them, which rounds their sharp edges. Unless a smoothing or a box that cuts the mesh asks for that
        fit, it is made only when something first uses it, as the attribute ``fit`` does.

        Args:
            mesh: An STL, OBJ, PLY, OFF, VTK, GIFTI or FreeSurfer file, or the arrays of its vertices and its
                triangles.
            smoothing: The width of the smoothing, as a length.
            box: By default it holds the whole mesh.
            parameters: As for a level set.
            open: Whether the box may cut the surface.

        Raises:
            PhaseFieldError: If the file cannot be read. An open sheet has no fit, unless the box cuts off its
                rim.
        """
        surface = cls.__new__(cls)
        surface.parameters, surface.dim, surface.is_open = checked_parameters(parameters), 3, bool(open)
        box = None if box is None else _checked_box(box, surface.parameters)
        if box is not None and len(box) != 3:
            raise PhaseFieldError(f"box has {len(box)} pairs, and a mesh is 3D")
        surface.mesh = read = as_mesh(mesh)
        used = read.vertices[np.unique(read.triangles)]
        # A rim that lies in a face may pass it by the rounding of the file's digits.
        is_cut = box is not None and not Boundary(box, ()).holds(used, -1e4).all()
        surface.mesh_request = MeshRequest(smoothing, box, is_cut)
        if smoothing is not None or is_cut:
            surface._fit_mesh()
        return surface

    def _fit_mesh(self) -> None:
        assert self.mesh is not None and self.mesh_request is not None
        smoothing, box, _ = self.mesh_request
        fitted = fit_mesh(self.mesh, smoothing, box if self.is_open else None)
        surveyed = Surface(fitted, box, parameters=self.parameters, open=self.is_open)
        vars(self).update(vars(surveyed), mesh=self.mesh)

    @property
    def _awaits_fit(self) -> bool:
        return self.mesh_request is not None and "fitted" not in vars(self)

    # Hidden from type checkers, which would otherwise accept any name.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Python calls this for a missing attribute, as a mesh's are until its fit is made."""
            if self._awaits_fit and not name.startswith(("__", "_repr", "_ipython")):
                self._fit_mesh()
            return object.__getattribute__(self, name)

    def at(self, t: float) -> "Surface":
        """A moving surface as it is at one time. The result is fixed, and has ``t`` as a parameter.

        Args:
            t: The time. A surface that does not move is the same at all times.

        Raises:
            PhaseFieldError: If the level set has no smooth surface in the box at that time.
        """
        if self.motion is None:
            return self
        parameters = checked_parameters({TIME: t}, self.parameters)
        return Surface(self.motion.at(parameters[TIME]), self.box, parameters=parameters, open=self.is_open)

    def require_fixed(self) -> None:
        """Refuse a surface that moves."""
        if self.motion is not None:
            raise PhaseFieldError(
                "the level set depends on t, so the surface moves, and only `evolve` follows that. For the "
                "surface at one time, give t in `parameters`, or in Python take surface.at(t)"
            )

    @property
    def smooth(self) -> "Surface":
        """The surface that a band is built around."""
        return self

    def shading_normals(self, points: Array, facets: Array) -> Array:
        """The unit normals at the points of a picture's mesh."""
        return distances_and_normals(self.level_set, points)[1]

    def __repr__(self) -> str:
        if self._awaits_fit and self.mesh is not None:
            return f"<Surface: a mesh of {len(self.mesh.triangles):,} triangles>"
        kind, measure = ("curve", "length") if self.dim == 2 else ("surface", "area")
        given = (
            ("data" if self.fit else "a function")
            if self.formula is None
            else repr(textwrap.shorten(self.formula, 60, placeholder="…"))
        )
        return f"<Surface: a {kind} of {measure} about {self.estimated_area:.3g}, from {given}>"

    @property
    def original(self) -> "Surface":
        return self

    @cached_property
    def seed_tree(self) -> Any:
        """A k-d tree of `seeds`: the samples, and the midpoints of all edges that the scan crossed."""
        return point_tree(self.seeds, built_fast=True)

    @cached_property
    def size(self) -> float:
        """The diagonal of the surface's bounding box."""
        return float(norm(np.ptp(self.seeds, axis=0))) or self.resolution

    @property
    def radius(self) -> float:
        """The radius of the circle or the sphere with the same length or area."""
        return float(radius_for(self.estimated_area, self.dim))

    def along_gradient(self, points: Array) -> Array:
        """The feet of the points under the corrected scheme's projection, or NaN where it fails.

        It depends on the surface alone. A projection that changed with the spacing would limit the order of
        convergence.
        """
        feet = along_gradient(self.level_set, points, min(self.radius, self.linear_range) / 4, self.boundary)
        correct_leaps(self.level_set, points, feet, float(self.clearances.min()), self.boundary)
        # φ/|∇φ| vanishes at a pole of φ too, and Newton's method may stop there.
        feet[~(np.abs(self.level_set.values(feet)) <= 1e-3 * self.radius * self._steepest)] = np.nan
        if len(self.touched):
            feet[norm(self.level_set.gradients(feet)) < 1e-4 * self._flattest] = np.nan
        return feet

    def clipped(self, points: Array) -> Array:
        """The points moved into the box if that cuts the surface, and otherwise unchanged."""
        return points if self.boundary is None else self.boundary.clipped(points)

    def onto(self, points: Array) -> Array:
        """As `along_gradient`, but only onto the part of the surface in the box. A foot outside it is NaN."""
        feet = self.along_gradient(self.clipped(points))
        if self.boundary is not None:
            feet[~self.boundary.holds(feet, -10)] = np.nan
        return self.clipped(feet)

    def project(self, points: Sequence[Sequence[float]] | Array, rows: Array | None = None) -> Array:
        """The closest point of the surface to each point. On an open surface it may lie on the boundary.

        Args:
            points: Of the shape ``(n, dim)``, or one point.
            rows: A number for each point, such as its line in a file. An error names a point by that, in
                place of its index.

        Returns:
            An array of the shape ``(n, dim)``.

        Raises:
            PhaseFieldError: If the points have another shape, or one is not finite or is far from the
                surface. The limit is a third of the radius of the circle or the sphere with the same length
                or area, or the distance to the surface's own image or mesh if that is more.
        """
        return self.feet_of(points, rows, skip_far=False)[0]

    def feet_of(
        self, points: Sequence[Sequence[float]] | Array, rows: Array | None, skip_far: bool
    ) -> tuple[Array, str | None]:
        """As `project`. With `skip_far`, up to half may be far, which gives NaN and a warning."""
        points = np.array(points, dtype=float, ndmin=2)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise PhaseFieldError(f"points must have the shape (n, {self.dim}), not {points.shape}")
        feet = self.within_reach(points)
        if not len(far := np.flatnonzero(np.isnan(feet[:, 0]))):
            return feet, None
        name = f"point {far[0]}" if rows is None else f"the point in row {rows[far[0]]}"
        others = f", and so are {len(far) - 1} more" if len(far) > 1 else ""
        cause = f"{name}, {place(points[far[0]])}, is far from the surface{others}"
        if not skip_far:
            raise PhaseFieldError(f"{cause}; give points within {self.reach:.2g} of it")
        if 2 * len(far) >= len(points):
            raise PhaseFieldError(f"{cause}, which is half of them or more; check their unit and origin")
        return feet, f"{cause}; such points have no values"

    @property
    def reach(self) -> float:
        """How far a point may lie from the surface. The data that it was fitted to is never too far."""
        of_data = self.fit["largest_distance"] if self.fit else 0
        if self.fitted and self.fitted.image:
            of_data += norm(self.fitted.image.steps)
        return float(max(_FARTHEST_POINT * self.radius, 1.1 * of_data))

    def within_reach(self, points: Array) -> Array:
        """The closest point of the surface to each point, or NaN if that is farther than `reach`."""
        feet = self.closest(points)
        return np.where((norm(points - feet) <= self.reach)[:, None], feet, np.nan)

    def closest(self, points: Array) -> Array:
        """The closest point of the surface to each point, however far that is."""
        if not len(points):
            return points
        feet = self._closest_points(points, min(_FARTHEST_POINT * self.radius, self.linear_range) / 4)
        if (
            self.boundary is not None
            and (beyond := ~self.boundary.holds(feet, 0) & np.isfinite(points).all(axis=1)).any()
        ):
            feet[beyond] = self._closest_on_boundary(points[beyond])
        # Descent has no direction at a centre of curvature. Any nearest point of the scan will do there.
        if (lost := np.isnan(feet[:, 0]) & np.isfinite(points).all(axis=1)).any():
            feet[lost] = self.onto(self.seeds[self.seed_tree.query(points[lost])[1]])
        return feet

    def _closest_points(self, points: Array, length: float) -> Array:
        feet = closest_points(self.level_set, points, length)
        # Descent may end on the wrong sheet, or stall on an axis. Start again from the scan's points.
        safe = 0.25 * min(
            self.clearances.min(), 1 / max(self.curvatures.max(), 1 / self.size), self.resolution
        )
        rows = np.flatnonzero(~(norm(points - feet) <= safe) & np.isfinite(points).all(axis=1))
        if len(rows):
            aside = 1e-2 * safe * np.array([0.64, 0.6, 0.48])[: self.dim]
            for seeds in self.seed_tree.query(points[rows], [1, 4])[1].T:
                starts = self.seeds[np.minimum(seeds, len(self.seeds) - 1)] + aside
                others = closest_points(self.level_set, points[rows], length, starts)
                gains = np.nan_to_num(norm(points - feet)[rows], nan=np.inf) - norm(points[rows] - others)
                feet[rows[gains > 1e-12 * length]] = others[gains > 1e-12 * length]
        return feet

    def _closest_on_boundary(self, points: Array) -> Array:
        """The closest points for those whose foot is outside the box, by projected gradient descent."""
        feet = self.onto(self.seeds[self.seed_tree.query(points)[1]])
        for _ in range(40):
            trials = self.onto(
                feet + 0.7 * tangential(points - feet, distances_and_normals(self.level_set, feet)[1])
            )
            feet = np.where(np.isfinite(trials), trials, feet)
        return feet

    def _scanned(self, field: Field) -> Crossings:
        """The scan of the box, or of a closer one if most of the surface slips through the first grid."""
        crossings = scan(field, self.box)
        self.resolution = float(crossings.spacing.max())
        if len(crossings.negative) > _WANTED_SAMPLES:
            return crossings
        zeros = self._zeros_between_grid_points(field, crossings)
        zeros = zeros[~regularity.only_touches(field, zeros, self.resolution)]
        return closer_scan(field, crossings, zeros) or crossings

    def _zeros_between_grid_points(self, field: Field, crossings: Crossings) -> Array:
        """Zeros that no change of sign shows: thin components, and places where φ only touches zero."""
        axes = [axis[2::5] for axis in crossings.axes]
        points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(self.dim, -1).T
        distances, _ = distances_and_normals(field, points)
        zeros = along_gradient(field, points[np.abs(distances) < 5 * self.resolution], self.resolution)
        zeros = zeros[Boundary(self.box, ()).holds(zeros, 1e4 * self.is_open)]
        return zeros[thinned(zeros, crossings.spacing, _WANTED_SAMPLES // 3)]


def radius_for(area: Array | float, dim: int) -> Array:
    """The radius of the circle (dim 2) or the sphere (dim 3) with this length or area."""
    return np.asarray((area / (2 * np.pi * (dim - 1))) ** (1 / (dim - 1)))


def _checked_box(box: Any, parameters: Mapping[str, float]) -> Array:
    advice = "box must be [[low, high], ...] for 2 or 3 coordinates, with finite low < high"
    try:
        array = np.array(
            [[constant(x, parameters) if isinstance(x, str) else x for x in pair] for pair in box], float
        )
    except (TypeError, ValueError):
        raise PhaseFieldError(advice) from None
    if array.shape not in ((2, 2), (3, 2)) or not np.isfinite(array).all() or (np.diff(array) <= 0).any():
        raise PhaseFieldError(advice)
    if (np.diff(array).ravel() < 1e-9 * np.abs(array).max()).any():
        raise PhaseFieldError("the box is under 1e-9 of its distance from the origin; shift the coordinates")
    return array


def thinned(points: Array, spacing: Array, wanted: int = _WANTED_SAMPLES) -> Array:
    """The indices of about `wanted` points, one from each small region, so that no component is lost."""
    if len(points) <= wanted:
        return np.arange(len(points))
    width = spacing * (len(points) / wanted) ** (1 / (points.shape[1] - 1))
    return np.unique(
        morton.keys(((points - points.min(axis=0)) / width + 0.123).astype(int)), return_index=True
    )[1]
