"""The terms of the rough cells, on which the data has a kink, a jump or a peak, and is not interpolated."""

from typing import NamedTuple

import numpy as np

from pf_firedrake.band.cell_quadrature import CellQuadrature
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.discretisation.coefficients import DiscreteData
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.elliptic.terms.defects import Effects
from pf_firedrake.method.quadrature import checking_rule
from pf_firedrake.method.small_matrices import combination, inner
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import collectively, shared_out

# A jump may lie in the sliver between a cell's face and the rule's nearest points, where neither rule sees
# it. That sliver holds at most about this share of what the interpolant misses.
_SLIVER_SHARE = 0.1
# On a smooth integrand, the band's rule is at least this many times as accurate as the checking rule.
_GAIN_ON_SMOOTH = 5


class RoughTerms(NamedTuple):
    # The *kink* term, η_T = sensitivity · ∫_T |D ∇u|² / α dS, where D is what the interpolant misses of A. At
    # a jump in A, u has a kink that the elements cannot follow, and this is the energy of their error.
    kink: Array
    # The *quadrature* term: the effect on u of the differences between the band's rule and a weaker one, in
    # the load and in the energy, and of the jumps that may hide from both.
    quadrature: Array
    # How large u would be if the rough cells' sources all had one sign. Narrow sources that nearly cancel
    # magnify the band's relative errors, which then count against this size.
    size_without_cancelling: float


class _Integrals(NamedTuple):
    """Over each rough cell, by one rule."""

    # Of the interpolant of f − a0 u, and of what that misses.
    interpolated: Array
    missed: Array
    # Of the size of what is missed, in cells where the nodes see a jump that the rule's points do not.
    unseen: Array
    # Of D ∇u · ∇u, and of |D ∇u|² / α.
    missed_energy: Array
    kink_energy: Array


def rough_terms(band: BandDiscretisation, system: LinearSystem, u: Array, sensitivity: float) -> RoughTerms:
    comm, data = band.comm, system.data
    cells, weaker = np.flatnonzero(data.rough), checking_rule(band.surface.dim, band.rule.degree)
    with collectively(comm):
        ours, others = (
            _integrals(CellQuadrature(band, rule), data, cells, u) for rule in (band.rule, weaker)
        )
    # These integrals are of the scaled data.
    rate = sensitivity * data.unit
    in_load = (ours.interpolated - others.interpolated) / _GAIN_ON_SMOOTH + (ours.missed - others.missed)
    in_energy, slivers = ours.missed_energy - others.missed_energy, _SLIVER_SHARE * np.abs(ours.unseen)
    kink, quadrature = np.zeros((2, len(data.rough)))
    kink[cells] = rate * np.abs(ours.kink_energy)
    quadrature[cells] = (
        Effects.of_sources(system, cells, in_load).of_two_rules(comm, in_load)
        + Effects.at_rate(comm, in_energy, rate).of_two_rules(comm, in_energy)
        + shared_out(comm, system.response_to(cells, slivers), slivers)
    )
    return RoughTerms(kink, quadrature, system.response_to(cells, np.abs(ours.interpolated + ours.missed)))


def _integrals(quadrature: CellQuadrature, data: DiscreteData, all_cells: Array, u: Array) -> _Integrals:
    integrals, basis, done = np.zeros((5, len(all_cells))), quadrature.values, 0
    for cells in quadrature.batches(all_cells):
        sums, done = integrals[:, done : done + len(cells)], done + len(cells)
        nodes, (profile, dS, metric) = quadrature.nodes[cells], quadrature.at(cells)
        feet, diffusion = quadrature.feet(cells, profile), data.operator.diffusion
        interpolated, true = data.net_source(nodes, basis, u), data.net_source(nodes, basis, u, feet)
        # If the data varies far less at the rule's points than its interpolant does, a jump hides from them.
        hides_jump = _ranges(true, feet.marks) < _ranges(interpolated, feet.marks) / 2
        unseen = np.abs(true - interpolated) * hides_jump[:, None]
        sums[:3] = (np.array([interpolated, true - interpolated, unseen]) * dS).sum(axis=2)
        A = np.asarray(diffusion.at(nodes, basis, feet))
        if A.ndim:
            D = A - diffusion.at(nodes, basis)
            slopes = combination(metric.cofactors, u[nodes] @ quadrature.slopes) / metric.determinants
            fluxes = np.einsum("ijcq,jcq->icq", D, slopes) if A.ndim > 2 else D * slopes
            alpha = np.trace(A) / len(A) if A.ndim > 2 else A
            energies = [inner(slopes, fluxes), inner(fluxes, fluxes) / alpha]
            sums[3:] = (np.where(feet.marks, energies, 0) * dS).sum(axis=2)
    return _Integrals(*integrals)


def _ranges(values: Array, marks: Array) -> Array:
    """In each cell, over its marked points."""
    highest = values.max(axis=1, where=marks, initial=-np.inf)
    return np.asarray(highest - values.min(axis=1, where=marks, initial=np.inf))
