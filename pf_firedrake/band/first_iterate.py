"""Moves functions from the last band to the next one, where they are an iterative solver's first guess."""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError


def first_iterates(functions: Sequence[Array] | Array, source: MappedBand, target: MappedBand) -> Array:
    """The functions at the target's nodes, one to a row. There are none if the source lacks some foot."""
    if target.cells.simplices is source.cells.simplices:
        return np.array([target.nodes.interpolated(each, source.nodes) for each in functions])
    try:
        # The probe gives gradients too, so a few functions at a time save memory.
        parts = (list(functions[start : start + 4]) for start in range(0, len(functions), 4))
        return np.concatenate([source.trace.probe(part, target.feet)[0].copy() for part in parts])
    except PhaseFieldError:
        return np.empty((0, target.nodes.count))
