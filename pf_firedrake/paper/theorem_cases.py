"""The runs on the circle by which the paper's theorem is checked."""

from collections.abc import Sequence
from itertools import product

from pf_firedrake.paper.case import PaperCase

_MULTIPLES_OF_H = (8, 4, 2, 1 / 2, 1 / 4, 1 / 8)


def theorem_cases(h: float, gammas: Sequence[float], qs: Sequence[int]) -> list[PaperCase]:
    """Every γ and q at this h, and then some of them at coarser and finer h."""
    runs = [*product(qs, [(gamma, 1.0) for gamma in gammas]), *product(qs, _other_multiples(gammas))]
    return [
        PaperCase(
            surface="circle", degree=1, q=q, h=multiple * h, epsilon=gamma * multiple * h, solver="multigrid"
        )
        for q, (gamma, multiple) in runs
    ]


def _other_multiples(gammas: Sequence[float]) -> list[tuple[float, float]]:
    """Every second γ, with each multiple of h that makes a band of no great width or cost.

    The width goes as γh, and stays within that of the widest band at h, which the user has chosen.
    The number of cells goes as γ/h, and stays within half of that band's; but the least γ always has h/2.
    """
    most_cells = max(max(gammas) / 2, 2 * min(gammas))
    return [
        (gamma, multiple)
        for gamma, multiple in product(sorted(gammas)[::2], _MULTIPLES_OF_H)
        if gamma * multiple <= max(gammas) and (multiple > 1 or gamma / multiple <= most_cells)
    ]
