"""Which cases are the paper's. config.yaml cannot say, since users edit it."""

from collections.abc import Mapping
from math import isclose, sqrt
from typing import Any, NamedTuple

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
        return self.has_row(0, vars(case))

    def has_row(self, level: int, spec: Mapping[str, Any]) -> bool:
        """The mesh route and the solver do not count: they give the same digits."""
        return (
            level < self.levels
            and (spec["surface"], spec["degree"], spec["q"]) == (self.surface, self.degree, self.q)
            and isclose(spec["h"], self.h / 2**level)
            and isclose(spec["epsilon"], self.epsilon / 2**level)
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


def is_printed(spec: Mapping[str, Any]) -> bool:
    """Whether the case is a row of any of the paper's tables."""
    return any(table.has_row(level, spec) for table in TABLES.values() for level in range(table.levels))
