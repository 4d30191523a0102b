"""Which cases are the paper's. config.yaml cannot say, since users edit it."""

from math import isclose, sqrt
from typing import NamedTuple

from pf_firedrake.paper.case import PaperCase


class PrintedCase(NamedTuple):
    """The first row of one of the paper's tables, and its number of rows."""

    surface: str
    degree: int
    q: int
    h: float
    epsilon: float
    levels: int

    def begins_with(self, case: PaperCase) -> bool:
        """The mesh route and the solver do not count: they give the same digits."""
        return (
            (case.surface, case.degree, case.q) == (self.surface, self.degree, self.q)
            and isclose(case.h, self.h)
            and isclose(case.epsilon, self.epsilon)
        )


TABLES = {
    1: PrintedCase("circle", 1, 2, 0.0375, 0.2, 5),
    2: PrintedCase("circle", 1, 6, 0.0375, 0.2, 5),
    3: PrintedCase("sphere", 1, 1, 0.075, 0.4, 4),
    4: PrintedCase("sphere", 1, 6, 0.075, 0.4, 4),
    5: PrintedCase("circle", 2, 6, 0.01875, 0.2, 5),
}
EXAMPLE3 = PrintedCase("example3", 1, 1, sqrt(2) / 64, 0.2, 1)
REACTIONS = {100, 1}
