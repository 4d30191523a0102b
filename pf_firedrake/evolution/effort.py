"""What one pass does about the accuracy that the user asks for."""

from dataclasses import dataclass
from math import inf

from mpi4py import MPI

from pf_firedrake.adapt.first_guess import DEFAULT_RELATIVE_TOLERANCE
from pf_firedrake.evolution.accuracy import LEAST_TOLERANCE, Accuracy
from pf_firedrake.evolution.cells.budget import first_degree
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import total_megabytes

DEGREE_AT_SPACING = 3
# The first pass refines to at most so many dofs. A tolerance that the user gave buys so many times as much.
_MOST_DOFS, GENEROSITY = 300_000, 3
# The bytes for each dof, with the companion and a change of cells: a fixed part, and one for each species.
_BYTES, _BYTES_OF_SPECIES = 5000, 1000


@dataclass(frozen=True)
class Effort:
    """The *accuracy* is the relative size of the local errors. The first pass takes the tolerance for it."""

    tolerance: float | None
    accuracy: float
    accuracy_in_time: float
    # For each species, the least size against which its errors are measured.
    floors: Array
    scheme: Scheme
    spacing: float | None
    level: int
    degree: int
    # Whether the degree may rise during the run.
    may_rise: bool
    most_dofs: float
    passes: int = 1
    # How many times the tolerance the largest estimate of the pass before was.
    last_excess: float = inf
    # For a steady state with equal intervals, once its time is known: that, and the outputs before it.
    steady_time: float | None = None
    times: tuple[float, ...] | None = None

    @classmethod
    def first(cls, survey: Survey, asked: Accuracy) -> "Effort":
        surface, spacing = survey.model.surface, asked.spacing
        asked.require_possible()
        tolerance = asked.tolerance or (None if spacing else DEFAULT_RELATIVE_TOLERANCE)
        accuracy = in_time = min(tolerance or DEFAULT_RELATIVE_TOLERANCE, 1e-2)
        at_spacing = DEGREE_AT_SPACING if asked.scheme.is_high_order else asked.scheme.default_degree
        degree = asked.degree or (at_spacing if spacing else first_degree(surface, accuracy))
        if spacing and not tolerance:
            # The steps should err less than the given cells do for a smooth solution.
            resolution = spacing / 2**asked.level / surface.radius
            in_time = min(max((0.4 * resolution) ** (degree + 1) / asked.caution, LEAST_TOLERANCE), accuracy)
        floors, may_rise = survey.sizes, asked.degree is None
        most = min(_MOST_DOFS * (GENEROSITY if asked.tolerance else 1), dofs_in_memory(survey))
        return cls(
            tolerance, accuracy, in_time, floors, asked.scheme, spacing, asked.level, degree, may_rise, most
        )


def dofs_at_start(survey: Survey, effort: Effort) -> float:
    """The most for a jump that diffusion will soon spread. They serve few steps, so they may be many."""
    return max(effort.most_dofs, min(GENEROSITY * _MOST_DOFS, dofs_in_memory(survey)))


def dofs_in_memory(survey: Survey) -> float:
    count = len(survey.model.names)
    return total_megabytes(MPI.COMM_WORLD) * 2**20 / (_BYTES + _BYTES_OF_SPECIES * count + 50 * count**2)
