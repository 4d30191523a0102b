"""A band is made either at a given spacing or for an accuracy. All that differs between the two is here."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Regime:
    """How a band is used. A scheme chooses one with the band's other settings."""

    # Whether the cells come from an octree, which cuts a square into four triangles and not two.
    is_octree: bool
    # How many times as long as one solve the whole work on the band takes.
    work: float
    # From this degree on, data is integrated exactly on the cells where it is rough.
    least_degree_for_rough_data: int
    # A cell also counts as rough at this many times the typical cell's roughness. A band that is refined
    # towards a jump needs that second test: so many of its cells are rough that they raise the average.
    rough_beside_typical: float
    # Whether a matrix A is refused if its interpolant is not positive.
    refuses_indefinite_interpolant: bool
    # The share of the elements' expected error that multigrid may leave: as a rule, on a small band, and on
    # an open one.
    solver_share: float
    solver_share_if_small: float
    solver_share_if_open: float


# Nothing estimates the error here, so the solver goes further in two cases. On a small band, that makes the
# results agree on any number of ranks. On a flat patch, the elements do better than is expected of them.
# In P1 every slope would count as rough, and a kink errs no more than the elements do.
AT_SPACING = Regime(
    is_octree=False,
    work=1,
    least_degree_for_rough_data=2,
    rough_beside_typical=inf,
    refuses_indefinite_interpolant=True,
    solver_share=0.4,
    solver_share_if_small=0.1,
    solver_share_if_open=0.04,
)

# The estimate and the companion add to the work. P1 occurs as the companion of P2, and must treat rough data
# as P2 does. Where A changes too fast for its interpolant, the cell is rough, and A itself is used.
FOR_ACCURACY = Regime(
    is_octree=True,
    work=2.2,
    least_degree_for_rough_data=1,
    rough_beside_typical=50,
    refuses_indefinite_interpolant=False,
    solver_share=0.4,
    solver_share_if_small=0.4,
    solver_share_if_open=0.4,
)
