"""Takes one channel and one frame out of a file's array, and turns colours into one value."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from pf_firedrake.readers.voxels import require_shape
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

_COLOURS = ("red", "green", "blue", "alpha")


@dataclass(frozen=True)
class Selection:
    """The user's `channel` and `frame`.

    A file's axes are named by letters: X, Y and Z for space, T for the frames, C for the channels, and S for
    the red, green and blue of a colour. An axis of length 1 may be named 1.
    """

    channel: int | str | None = None
    frame: int | None = None

    def __post_init__(self) -> None:
        if not (self.channel is None or isinstance(self.channel, str) or _is_index(self.channel)):
            raise PhaseFieldError(
                f"channel is a whole number from 0, or a name, and not {reprlib.repr(self.channel)}"
            )
        if not (self.frame is None or _is_index(self.frame)):
            raise PhaseFieldError(f"frame is a whole number from 0, and not {reprlib.repr(self.frame)}")

    def index(
        self, name: object, axes: str, shape: Sequence[int], channel_names: Sequence[str] = ()
    ) -> tuple[int | slice, ...]:
        """What to take along each axis. Space is kept, and so are the colours unless one is chosen."""
        lengths = dict(zip(axes, map(int, shape), strict=True))
        dim = sum(length > 1 for length in shape)
        subject = f"{name} is a {dim}D image, with" if dim > 3 else f"{name} has"
        of_channels = "S" if "S" in lengths and lengths.get("C", 1) == 1 else "C"
        count = lengths.get(of_channels, 1)
        if of_channels == "S":
            channel_names = _COLOURS[:count] if count > 2 else ("grey", "alpha")
        chosen: dict[str, int | slice] = {"C": 0, "1": 0}
        chosen["T"] = _chosen(subject, "frame", self.frame, lengths.get("T", 1), ())
        if of_channels == "C" or self.channel is not None:
            chosen[of_channels] = _chosen(subject, "channel", self.channel, count, channel_names)
        require_shape([n for axis, n in zip(axes, shape, strict=True) if axis not in "TCS"], name)
        return tuple(chosen.get(axis, slice(None)) for axis in axes)

    def taken(self, name: object, axes: str, array: Any, channel_names: Sequence[str] = ()) -> Array:
        """The chosen part of an array, or of a lazy stand-in for one. Only its axes in space are left."""
        index = self.index(name, axes, array.shape, channel_names)
        return without_colours(np.asarray(array[index]), axes, index)

    def of_unnamed(self) -> str:
        """The letter for an axis whose meaning the file leaves open. Either key may choose along it."""
        return "C" if self.channel is not None and self.frame is None else "T"


def _is_index(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _chosen(subject: str, key: str, given: int | str | None, count: int, names: Sequence[str]) -> int:
    if isinstance(given, str):
        for fold in str.strip, lambda text: text.strip().casefold():
            if len(matches := [n for n, name in enumerate(names) if fold(name) == fold(given)]) == 1:
                return matches[0]
    elif given is None and count == 1:
        return 0
    elif given is not None and given < count:
        return int(given)
    elif str(given) in names:
        # A channel is often named by its wavelength, which a problem file gives as a number.
        return list(names).index(str(given))
    options = "0" if count == 1 else f"0 to {count - 1}"
    if any(names) and count <= 12:
        options = ", ".join(f"{n} ({name[:40]})" if name else str(n) for n, name in enumerate(names))
    found = f"{subject} {count} {key}{'s' * (count > 1)}"
    if given is None:
        raise PhaseFieldError(f"{found}; choose one with `{key}`: {options}")
    raise PhaseFieldError(f"{found}, and none is {reprlib.repr(given)}; give {options}")


def without_colours(values: Array, axes: str, index: Sequence[int | slice]) -> Array:
    """Values that were taken with this index, with their brightness in place of any colours."""
    left = [axis for axis, each in zip(axes, index, strict=True) if isinstance(each, slice)]
    return brightness(np.moveaxis(values, left.index("S"), -1)) if "S" in left else values


def brightness(colours: Array) -> Array:
    """One value for each pixel: its brightness on a black ground, or its opacity if only that varies."""
    if colours.shape[-1] in (2, 4):
        colours, opacity = colours[..., :-1], colours[..., -1]
        if opacity.min() < opacity.max():
            shown = colours[opacity > 0]
            return opacity if (shown == shown[0]).all() else brightness(colours) * (opacity / opacity.max())
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    luma = colours @ np.array([0.299, 0.587, 0.114])
    return np.asarray(luma if colours.dtype.kind == "f" else np.rint(luma))
