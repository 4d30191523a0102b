"""Carries functions to other cells in the body. `Interior.carried` restores the amounts."""

from contextlib import closing

import numpy as np

from pf_firedrake.bulk.elements import BulkElements
from pf_firedrake.bulk.multigrid import BulkMultigrid
from pf_firedrake.support.arrays import Array

# The most cycles of multigrid, each of which gains nearly a digit of a correction that is small already.
_CYCLES = 4


def carried(functions: Array, source: BulkElements, target: BulkElements) -> Array:
    """The best fit to each row, inside the body.

    Interpolation alone would not do, since the values at nodes outside the body mean little. So it only gives
    a first guess, which stays as it is wherever the cells are the same.
    """
    if source.cells is target.cells:
        extended = (source.nodes.halo.extended(each) for each in functions)
        guesses = [target.nodes.interpolated(each, source.nodes)[: target.nodes.owned] for each in extended]
        if target.degree >= source.degree:
            return np.array(guesses)
    else:
        at_nodes = source.cells.find(target.points).clamped().sampling(source.nodes)
        guesses = [at_nodes(each) for each in functions]
    cuts, nodes = target.cuts, target.nodes
    rules = list(cuts.in_pieces(3))
    points = np.concatenate(
        [np.empty((0, nodes.dim)), *(cuts.points(each).reshape(-1, nodes.dim) for each in rules)]
    )
    weights = np.concatenate([[], *(each.weights.ravel() for each in rules)])
    old, new = source.cells.find(points).sampling(source.nodes), target.sampling(rules)
    mass = target.weighted_mass(cuts.moments(target.samples(), 2 * target.degree))
    nothing = np.zeros((1, 1, nodes.owned))
    with closing(BulkMultigrid(target, np.ones((1, 1), bool))) as multigrid:
        multigrid.update(nothing, nothing, [(1, mass)])
        for function, guess in zip(functions, guesses, strict=True):
            residual = new.transposed(weights * (old(function) - new(guess)))
            for _ in range(1 if multigrid.is_direct else _CYCLES):
                guess += (step := multigrid(residual[None])[0])
                residual = residual - mass.times(step)
    return np.array(guesses)
