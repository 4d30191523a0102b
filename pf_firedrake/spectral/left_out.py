"""The effect on the eigenvalues of the narrow features that were judged too weak to resolve.

That judgement was made before any solve, against the data's mean size. A mode that is confined to a well may
feel a feature far more than that, so it is checked here against the modes.
"""

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.features import Features
from pf_firedrake.spectral.modes import Modes
from pf_firedrake.support.arrays import Array, mean_eigenvalues
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.point_tree import point_tree


def left_out_term(space: Discretisation, problem: Eigenproblem, features: Features, modes: Modes) -> Array:
    """For each mode, the change in its eigenvalue to first order.

    A feature of a0 adds its integral times u². One of A or of the shape changes the energy on a share of the
    surface, and that share is its influence.
    """
    comm, term = space.comm, np.zeros(len(modes.values))
    for name in np.unique(features.names):
        own = features.where(features.names == name)
        # Each level of the search that saw a feature measured it again, so the levels are not added.
        _, levels, counts = np.unique(own.sizes, return_inverse=True, return_counts=True)
        mine = slice(comm.rank, None, comm.size)
        values, gradients = space.trace.probe(list(modes.vectors), own.points[mine])
        if name == "reaction":
            changes = own.integrals[mine] * values**2
        else:
            with collectively(comm):
                alpha = _diffusion_around(problem, own.points[mine])
            densities = alpha * (gradients**2).sum(axis=2)
            densities += (name == "level_set") * modes.values[:, None] * values**2
            changes = (modes.area * own.influences / counts[levels])[mine] * densities
        by_level = comm.allreduce(changes @ np.eye(len(counts))[levels[mine]])
        term += SAFETY * by_level.max(axis=1)
    return term


def _diffusion_around(problem: Eigenproblem, points: Array) -> Array:
    """At the surface's nearest sample. A feature's own points lie on a peak or a dip that no mode has met."""
    samples = problem.surface.samples
    return mean_eigenvalues(problem.equation.diffusion_at(samples[point_tree(samples).query(points)[1]]))
