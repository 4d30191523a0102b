"""A quadrature rule for the cells in which an integrand jumps. It follows the zeros of its *switches*."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pf_firedrake.bulk.clipping import at_zeros, clipped, subdivision
from pf_firedrake.bulk.cuts import CellRule, Cuts
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm

# Takes the corners of simplices as a rule. It gives the switches there, with the axes (switch, simplex,
# corner), and marks the simplices in which one may have a zero that its corners do not show.
Switches = Callable[[CellRule], tuple[Array, Array]]

# By dimension: simplices are halved for as long as no more than so many of them hold a jump, on all ranks.
_MOST_SIMPLICES = {2: 1000, 3: 2500}
_MOST_HALVINGS = 14


class Pieces(NamedTuple):
    """Simplices within cells, with their corners in those cells' coordinates."""

    cells: Array
    corners: Array

    def where(self, marks: Array) -> "Pieces":
        return Pieces(self.cells[marks], self.corners[marks])

    def at(self, hats: Array) -> CellRule:
        return CellRule(self.cells, hats @ self.corners, np.empty((len(self.cells), len(hats))))

    def halved(self) -> "Pieces":
        children = _children(dim := self.corners.shape[2])
        corners = (children @ self.corners[:, None]).reshape(-1, dim + 1, dim)
        return Pieces(np.repeat(self.cells, len(children)), corners)


class SplitRule(NamedTuple):
    """The rule is `common` and `finest` together. With `coarser` in place of that, it shows its error."""

    common: list[CellRule]
    finest: CellRule
    coarser: CellRule


def split_rule(cuts: Cuts, marks: Array, switches: Switches, degree: int, comm: Comm) -> SplitRule:
    """For the marked cells. Away from the jumps it has this degree. All ranks call it together."""
    dim, pieces = cuts.dim, Pieces(*cuts.simplices_of(marks))
    common = [CellRule(*(each[marks[rule.cells]] for each in rule)) for rule in cuts.in_slivers()]

    def sorted_out(pieces: Pieces) -> tuple[Pieces, Pieces]:
        values, may_hide = switches(pieces.at(np.eye(dim + 1)))
        jumps = ((values.min(axis=2) <= 0) & (values.max(axis=2) > 0)).any(axis=0) | may_hide
        return pieces.where(jumps), pieces.where(~jumps)

    for halvings in range(_MOST_HALVINGS):
        pieces, smooth = sorted_out(pieces)
        common.append(_rule(cuts, smooth, degree if halvings < 2 else 2))
        if comm.allreduce(len(pieces.cells)) > _MOST_SIMPLICES[dim] or halvings == _MOST_HALVINGS - 1:
            break
        pieces = pieces.halved()
    return SplitRule(common, *(_rule(cuts, _split(each, switches), 2) for each in (pieces.halved(), pieces)))


def _split(pieces: Pieces, switches: Switches) -> Pieces:
    """Cut each simplex by a plane for each switch, which lies where that has its mean over the simplex."""
    dim = pieces.corners.shape[2]
    hats, number = np.vstack([np.eye(dim + 1), np.full(dim + 1, 1 / (dim + 1))]), 0
    while number < len(values := switches(pieces.at(hats))[0]):
        at_corners, at_centroids = values[number, :, :-1], values[number, :, -1]
        levels = (
            at_corners + (dim + 1) / (dim + 2) * (at_centroids - at_corners.mean(axis=1))[:, None]
        ).ravel()
        levels, cells = (
            np.where(np.abs(levels) > 0, levels, 1e-300),
            np.arange(len(levels)).reshape(-1, dim + 1),
        )
        ends, holders = map(np.concatenate, zip(clipped(cells, levels), clipped(cells, -levels), strict=True))
        pieces = Pieces(pieces.cells[holders], at_zeros(pieces.corners.reshape(-1, dim), levels, ends))
        number += 1
    return pieces


def _rule(cuts: Cuts, pieces: Pieces, degree: int) -> CellRule:
    rule = simplex_rule(cuts.dim, degree)
    volumes = (
        np.abs(np.linalg.det(pieces.corners[:, 1:] - pieces.corners[:, :1])) * cuts.volumes[pieces.cells]
    )
    return CellRule(pieces.cells, rule.points @ pieces.corners, np.outer(volumes, rule.weights))


@cache
def _children(dim: int) -> Array:
    """The barycentric coordinates of the corners of a simplex's 2^dim parts."""
    hats = np.unique((np.eye(dim + 1)[:, None] + np.eye(dim + 1)).reshape(-1, dim + 1) / 2, axis=0)
    return np.asarray(hats[subdivision(hats, 2)])
