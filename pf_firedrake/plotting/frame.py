"""One output of a run in time, as the arrays that pictures are made from."""

from typing import NamedTuple, Protocol

from pf_firedrake.support.arrays import Array


class Patch(NamedTuple):
    """Segments, triangles or tetrahedra, with named values at their points."""

    points: Array
    cells: Array
    values: dict[str, Array]


class Frame(NamedTuple):
    t: float
    surface: Patch
    # Each pool's value on each facet of the surface, which is that of the body that the facet bounds.
    pools: dict[str, Array]
    # The inside, with the bulk species.
    body: Patch | None = None


class FrameSource(Protocol):
    """Frames that are read one at a time, so that memory does not grow with their number."""

    times: list[float]

    def __getitem__(self, index: int) -> Frame: ...
