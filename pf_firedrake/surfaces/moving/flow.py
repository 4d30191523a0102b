"""Carries points along with a moving surface."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from pf_firedrake.support.arrays import Array, dot, norm
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm
from pf_firedrake.surfaces.boundary import FACES
from pf_firedrake.surfaces.moving.motion import Motion, Movement

# A time step may be rejected, so the flow remembers the last few times that it was asked for.
_REMEMBERED = 3
# A point needs a few steps to move by its own length scale. If it takes this many, the velocity jumps there.
_MOST_STEPS_IN_A_LENGTH = 1000
# A boundary that leaves its face at less than this share of the greatest speed does so only by rounding.
_LEAK = 1e-6


class Flowed(NamedTuple):
    """The points at the time t."""

    t: float
    points: Array
    movement: Movement


class Flow:
    """Points of Γ(t) at any time, by Dormand and Prince's method of order 5 and a projection after each step.

    All points of all ranks take the same steps. So the computed flow is a smooth map, whose derivatives are
    as accurate as its values, and a point that two ranks share stays the same on both. SciPy's integrators
    can neither share their steps among ranks nor project, so only their coefficients are used.
    """

    def __init__(
        self,
        motion: Motion,
        t: float,
        points: Array,
        lengths: Array,
        tolerance: float,
        comm: Comm,
    ) -> None:
        """A step may misplace each point by the `tolerance` times its length."""
        self._motion, self._comm = motion, comm
        self._lengths, self._tolerance, self._step = lengths, tolerance, np.inf
        # What the lengths are multiplied by, since the surface may grow or shrink.
        self.scale = 1.0
        # Each face that cuts the surface, with the points that lie in it.
        boundary = motion.surface.boundary
        self._ends = [
            (face, np.flatnonzero(boundary.lie_in(points)[:, face.number]))
            for face in (boundary.faces if boundary else ())
            if boundary
        ]
        self.start_from(t, points)

    def start_from(self, t: float, points: Array) -> None:
        points = np.asfortranarray(points)
        self._known = [Flowed(t, points, self._motion.at(points, t))]

    def at(self, t: float) -> Flowed:
        """All ranks call it together. The time may lie before those that were asked for so far."""
        state = min(self._known, key=lambda known: abs(known.t - t))
        if state.t != t:
            state = self._advanced(state, t)
            self._known = [*self._known, state][-_REMEMBERED:]
        return state

    def _advanced(self, state: Flowed, end: float) -> Flowed:
        least, crawl = 64 * np.spacing(max(abs(state.t), abs(end))), 0
        while state.t != end:
            is_last = self._step >= 0.95 * abs(end - state.t)
            t = end if is_last else state.t + np.copysign(self._step, end - state.t)
            trial, errors = self._tried(state, t)
            speeds = norm(trial.movement.velocities) / (self.scale * self._lengths)
            error, speed = np.max(
                self._comm.allgather((errors.max(initial=0), speeds.max(initial=0))), axis=0
            )
            step, factor = abs(t - state.t), np.clip(0.9 * (error + 1e-30) ** -0.2, 0.2, 10)
            crawl = crawl + 1 if not is_last and step * speed * _MOST_STEPS_IN_A_LENGTH < 1 else 0
            if (error > 1 and step <= least) or crawl > _MOST_STEPS_IN_A_LENGTH:
                raise self._stuck(state, t, errors)
            # A step that was cut short to land on the end says little about the next one.
            self._step = max(factor * step, self._step if is_last and factor > 1 else least)
            if error <= 1:
                state = self._kept_in_faces(trial)
        return state

    @np.errstate(all="ignore")
    def _tried(self, state: Flowed, t: float) -> tuple[Flowed, Array]:
        """One step, and each point's error as a share of what is allowed."""
        step, slopes = t - state.t, [state.movement.velocities]

        def combined(weights: Array) -> Array:
            return np.asarray(sum(step * w * slope for w, slope in zip(weights, slopes, strict=False) if w))

        for weights, share in zip(RK45.A[1:], RK45.C[1:], strict=True):
            time = t if share == 1 else state.t + share * step
            slopes.append(self._motion.at(state.points + combined(weights), time).velocities)
        points = state.points + combined(RK45.B)
        movement = self._motion.at(points, t)
        slopes.append(movement.velocities)
        estimates, strays = combined(RK45.E), movement.distances
        # The distance from Γ(t) shows a jump of the level set, of which the velocities know nothing.
        errors = np.sqrt(dot(estimates, estimates) + strays**2)
        rounding = 64 * np.spacing(np.abs(state.points).max(initial=0))
        errors /= self._tolerance * self.scale * self._lengths + rounding
        errors[np.isnan(errors)] = np.inf
        return Flowed(t, points - strays[:, None] * movement.normals, movement), errors

    def _kept_in_faces(self, state: Flowed) -> Flowed:
        """The boundary of an open surface must slide within the faces of the box."""
        velocities = state.movement.velocities
        for face, rows in self._ends:
            leaks = np.zeros(len(velocities))
            leaks[rows] = np.abs(velocities[rows, face.axis])
            fastest = max(self._comm.allgather(norm(velocities).max(initial=0)))
            leak, point = self._worst(leaks, state.points)
            if leak > _LEAK * fastest and leak * abs(state.t) > 1e-9 * self._motion.surface.size:
                raise PhaseFieldError(
                    f"the surface moves through the face {FACES[face.number]} of the box "
                    f"{self._motion.when_and_where(state.t, point)}. That motion is too brief to be "
                    "found in advance; make it last longer, or let the box hold a closed surface"
                )
            state.points[rows, face.axis] = face.plane
        return state

    def _stuck(self, state: Flowed, t: float, errors: Array) -> PhaseFieldError:
        point, size = self._worst(errors, state.points)[1], self._motion.surface.size
        after = self._motion.at(point[None], t)
        if not np.isfinite(after.normals.sum() + after.distances.sum()):
            cause = "the level set or its gradient becomes undefined"
        elif abs(after.distances[0]) > 1e-9 * size and abs(t - state.t) < 1e-12 * abs(t):
            cause = "the level set jumps"
        elif not np.isfinite(after.velocities.sum()):
            cause = "the surface's velocity becomes undefined or infinite"
        else:
            cause = "the surface's velocity or its normal jumps, or grows without bound,"
        return PhaseFieldError(
            f"{cause} {self._motion.when_and_where(t, point)}; the level set must "
            "be smooth in position and continuous in t, and the velocity smooth along the surface"
        )

    def _worst(self, values: Array, points: Array) -> tuple[float, Array]:
        """The greatest value on all ranks, and its point."""
        own = [(float(values.max()), points[values.argmax()])] if len(values) else []
        return max((pair for pairs in self._comm.allgather(own) for pair in pairs), key=lambda pair: pair[0])
