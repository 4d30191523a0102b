"""The surface and the equation of a user's own table, checked against what the paper's scheme assumes."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import Problem, problem_from_mapping
from pf_firedrake.paper.surfaces import SURFACES, PaperSurface
from pf_firedrake.support.arrays import Array, norm, place, tangential_part
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.projection import shape_operators

_MOST_CLIMBING_STEPS = 200
# Examples 1 and 2 of the paper, as problem files would give them.
BUILT_IN: dict[str, dict[str, Any]] = {
    "circle": {"level_set": "x^2 + y^2 - 1", "box": [[-1.2, 1.2]] * 2, "exact": "(x^2 - y^2)/(x^2 + y^2)"},
    "sphere": {
        "level_set": "x^2 + y^2 + z^2 - 1",
        "box": [[-1.8, 1.8]] * 3,
        "exact": "(x^2 - y^2)/(x^2 + y^2 + z^2)",
    },
}


class OwnSurface:
    """One of `BUILT_IN` by its name, or a problem with a known solution. Making one imports no Firedrake."""

    def __init__(self, given: str | Problem) -> None:
        self.given = given
        problem = problem_from_mapping(BUILT_IN[given]) if isinstance(given, str) else given
        if problem.exact is None:
            raise PhaseFieldError("a table measures errors, so the problem file needs the key `exact`")
        # The paper's scheme needs a level set, so a mesh gets its smooth fit whatever scheme the file names.
        self.survey, self.equation = surface_and_equation(
            replace(problem, scheme_asked=None), prefers_band=True
        )
        if self.survey.boundary is not None:
            raise PhaseFieldError("the paper's scheme is for closed surfaces, and the box cuts this one")
        reactions = self.equation.reaction_at(self.survey.samples)
        if reactions.min() <= 0:
            raise PhaseFieldError(
                "the paper's scheme needs a positive reaction, and it is zero at "
                + place(self.survey.samples[reactions.argmin()])
            )
        if isinstance(given, str):
            self.geometry = SURFACES[given]
        else:
            # The lattice is that of the circle or the sphere, whose cells have the cubes' side as diameter.
            like = SURFACES["circle" if self.survey.dim == 2 else "sphere"]
            self.geometry = PaperSurface(
                problem.level_set, self.survey.level_set, self.survey.box, like.bisections, like.diameter
            )

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> "OwnSurface":
        """The inverse of `as_spec`."""
        return cls(problem_from_mapping(spec["problem"]) if "problem" in spec else spec["surface"])

    def as_spec(self) -> dict[str, Any]:
        """Plain data for a job's spec. It changes with the problem, and with the files that this names."""
        if isinstance(self.given, str):
            return {"surface": self.given}
        return {"problem": self.given.as_mapping(), "digests": [file.digest for file in self.given.files]}

    @cached_property
    def slopes(self) -> Array:
        """|∇φ| at the samples of the surface."""
        return norm(self.survey.level_set.gradients(self.survey.samples))

    @cached_property
    def turning_level(self) -> float:
        """The least |φ| at which |φ| stops growing, on a way from the surface. A band must end before it."""
        return self._climb(straight=False)

    @cached_property
    def medial_level(self) -> float:
        """A level of |φ| from which on the closest point of the surface jumps.

        That is so at a centre of curvature, and where |φ| turns back along a normal, towards another sheet.
        """
        survey = self.survey
        curvatures = np.linalg.eigvalsh(np.nan_to_num(shape_operators(survey.level_set, survey.samples)))
        # Farther centres lie across other parts of the surface, where φ says nothing about this one.
        rows, columns = np.nonzero(np.abs(curvatures) * survey.clearances.min() > 1)
        centres = survey.samples[rows] - survey.normals[rows] / curvatures[rows, columns, None]
        levels = np.abs(survey.level_set.values(centres))
        return float(np.fmin.reduce(levels, initial=self._climb(straight=True)))

    @np.errstate(all="ignore")
    def _climb(self, straight: bool) -> float:
        """From each sample, on both sides, go on while |φ| grows; and return the lowest of the summits.

        The way is the normal if `straight`, and otherwise follows ∇φ.
        """
        survey = self.survey
        points, directions = np.concatenate([survey.samples] * 2), np.concatenate([survey.normals] * 2)
        signs = np.repeat([1, -1], len(survey.samples))
        first_step = min(survey.resolution, survey.clearances.min()) / 16
        levels, steps, lowest = np.zeros(len(points)), np.full(len(points), first_step), np.inf
        for _ in range(_MOST_CLIMBING_STEPS):
            trials = points + (signs * steps)[:, None] * directions
            values, gradients = survey.level_set.values_and_gradients(trials)
            higher = signs * values > levels
            points[higher], levels[higher] = trials[higher], (signs * values)[higher]
            if not straight:
                directions[higher] = (gradients / norm(gradients)[:, None])[higher]
            steps = np.where(higher, np.minimum(1.3 * steps, survey.size / 50), steps / 4)
            lowest = min(lowest, levels[steps < 1e-3 * first_step].min(initial=np.inf))
            kept = levels < lowest
            points, directions, signs, levels, steps = (
                x[kept] for x in (points, directions, signs, levels, steps)
            )
            if not kept.any():
                break
        return float(levels.min(initial=lowest))

    def diffusion_at(self, points: Array) -> Array:
        """The paper's A at points of the surface: the given one on the tangent plane, and A ν = ν."""
        gradients, given = self.survey.level_set.gradients(points), self.equation.diffusion_at(points)
        normals = gradients / norm(gradients)[:, None]
        if given.ndim == 1:
            given = given[:, None, None] * np.eye(self.survey.dim)
        return tangential_part(given, normals) + normals[:, :, None] * normals[:, None, :]
