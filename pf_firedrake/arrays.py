"""Names for the arrays that the library passes around. Points have the shape (n, dim)."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def place(point: Array) -> str:
    """A point, as messages print it."""
    size = max(abs(point))
    return "(" + ", ".join(f"{0.0 if abs(x) < 1e-9 * size else x:.7g}" for x in point) + ")"
