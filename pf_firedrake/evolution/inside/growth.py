"""How fast waves would grow on a nearly uniform state that has bulk species."""

from typing import Any

import numpy as np

from pf_firedrake.support.arrays import Array


def inner_growth_rate(
    equations: Any, t: float, state: Array, squared_wave_numbers: Array, diffusions: Array
) -> float:
    """The waves run through the body, or else along the surface, from which they fade inwards."""
    sites, reactions = equations.sites, equations.reactions
    local = reactions.jacobian(t, state).local
    R, by_bulk, loss, gain = (
        sites.comm.allreduce(each @ sites.node_shares) for each in (local, *reactions.exchange[:3])
    )
    inner = sites.comm.allreduce(reactions.inner_jacobian(t, state) @ sites.interior.shares)
    on_surface, in_bulk = (
        np.multiply.outer(squared_wave_numbers, np.diag(diffusions[each]))
        for each in (sites.on_surface, sites.in_bulk)
    )
    decays = np.maximum(in_bulk - np.diag(inner.diagonal()), 0) * diffusions[sites.in_bulk]
    responses = np.linalg.pinv(np.sqrt(decays) - loss) @ gain
    rates = [
        np.linalg.eigvals(each).real.max(initial=0)
        for each in (inner - in_bulk, R + by_bulk @ responses - on_surface)
    ]
    return (
        float(max(rates))
        if max(rates) > 1e-9 * max(np.abs(each).max(initial=0) for each in (R, inner))
        else 0
    )
