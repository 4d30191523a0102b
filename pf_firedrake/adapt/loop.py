"""The one loop of solve, estimate and refine. It knows neither the question nor the discretisation."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.support.arrays import Array, place
from pf_firedrake.support.errors import PhaseFieldError, TooCoarse, TooLarge
from pf_firedrake.support.progress import phase, stage

_MOST_ROUNDS = 30

Space = TypeVar("Space")
Result = TypeVar("Result")
Built = TypeVar("Built", covariant=True)


class Shortfall(NamedTuple):
    """What an attempt returns if its estimated error is more than is wanted."""

    error: float
    wanted: float
    # Where the error arises, if the estimate can tell.
    by_patch: LocalErrors | None = None


class Refinement(Protocol[Built]):
    """Makes one discretisation after another, each finer than the last."""

    def build(self) -> Built:
        """The present one. It may raise `TooCoarse` or `TooLarge`."""

    def refine(self, shortfall: Shortfall) -> bool:
        """Move on to one that should make up the shortfall. Return whether there is any.

        It may raise `TooLarge`, if it foresees that none will do.
        """

    def refine_where_refused(self, refusal: TooCoarse) -> None:
        """Move on to one that follows the surface where the present one could not."""

    @property
    def narrowest_place(self) -> Array | None:
        """Where the data or the shape needs the smallest cells, if anything does."""


def refine_until_accurate(
    refinement: Refinement[Space], attempt: Callable[[Space], Result | Shortfall], tolerance: float | None
) -> Result:
    """The result of the first attempt that is accurate enough. The user's `tolerance` is for messages."""
    shortfall, solves, cause = None, 0, "the cells cannot become small enough"
    for _ in range(_MOST_ROUNDS):
        try:
            with stage(f"round {solves + 1}"):
                outcome = attempt(refinement.build())
            if not isinstance(outcome, Shortfall):
                return outcome
            shortfall, solves = outcome, solves + 1
            with phase("refine"):
                if not refinement.refine(shortfall):
                    break
        except TooCoarse as refusal:
            refinement.refine_where_refused(refusal)
        except TooLarge as refusal:
            if shortfall is None and refusal.narrow:
                raise
            cause = refusal.cause
            break
    raise _out_of_reach(cause, shortfall, refinement.narrowest_place, tolerance)


def _out_of_reach(
    cause: str, shortfall: Shortfall | None, narrowest: Array | None, tolerance: float | None
) -> PhaseFieldError:
    wanted = f"the tolerance {tolerance:.2g}" if tolerance else "the default tolerance"
    if shortfall is not None:
        error = f"{wanted} is out of reach: {cause}. The estimated error is {shortfall.error:.2g}"
        if shortfall.by_patch is None:
            return PhaseFieldError(f"{error}. Give a larger tolerance, or use the default scheme")
        where = place(shortfall.by_patch.worst_place)
        return PhaseFieldError(
            f"{error}, and is largest near {where}. Give a larger tolerance, or smooth the data there"
        )
    if narrowest is not None:
        return PhaseFieldError(
            f"what is narrow near {place(narrowest)} cannot be resolved: {cause}. Widen it, or use more nodes"
        )
    return PhaseFieldError(f"{wanted} is out of reach: {cause}. Give a larger tolerance, or use more nodes")
