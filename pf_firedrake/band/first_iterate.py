"""Moves functions from the last band to the next one, where they are an iterative solver's first guess."""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.discretisation.interface import probed_values
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


def first_iterates(functions: Sequence[Array] | Array, source: MappedBand, target: MappedBand) -> Array:
    """The functions at the target's nodes, one to a row. There are none if the source lacks some foot."""
    if target.cells.simplices is source.cells.simplices:
        return np.array([target.nodes.interpolated(each, source.nodes) for each in functions])
    try:
        return probed_values(source.trace.probe, functions, target.feet)
    except PhaseFieldError:
        return np.empty((0, target.nodes.count))
