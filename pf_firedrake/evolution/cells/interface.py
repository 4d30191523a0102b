"""What a run asks of whatever chooses its cells."""

from typing import Any, NamedTuple, Protocol

from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.support.arrays import Array


class Spaces(NamedTuple):
    """The discretisations of a run and of its companion."""

    main: Any
    companion: Any


class Cells(Protocol):
    """Errors are relative, and are given for each cut cell of a `Gauge` as its part of the mean square."""

    def build(self) -> Spaces: ...

    def saved(self) -> Tree:
        """Plain data that says which cells were built last. It is the same on all ranks."""

    def restore(self, saved: Tree) -> None:
        """Have `build` give those cells again."""

    def sides(self, gauge: Gauge) -> Array:
        """The size of each cut cell."""

    def plan(
        self, gauge: Gauge, squares: Array, target: float, is_start: bool, must_shrink: bool
    ) -> float | None:
        """Choose cells for the target, and return their predicted error. None keeps the present ones.

        That error is larger if the target needs too many cells. `must_shrink` asks for far fewer cells.
        """
