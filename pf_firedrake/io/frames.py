"""The outputs of a run in time on disk. ParaView opens them during the run, and pictures are made of them."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from pf_firedrake.io.vtu import append_to_collection, read_vtu, write_collection, write_vtu
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

if TYPE_CHECKING:
    from pf_firedrake.plotting.frame import Frame

FRAME_FILES = ("surface.pvd", "bulk.pvd")
_FOLDER = "frames"
# Points, cells, and named values at the points.
Mesh = tuple[Array, Array, Mapping[str, Array]]


class Frames:
    """The frames in a folder, beginning with those that an earlier run left there. It is for one rank alone.

    `surface.pvd` lists the whole frames, and is the only record of them. So it is written after all else when
    a frame is added, and before all else when some are removed.
    """

    def __init__(self, folder: str | Path) -> None:
        self._folder = Path(folder)
        self.times = self._listed("surface")
        self._has_body = bool(self.times and self._listed("bulk"))
        # Whether the folder is known to hold these frames and no others.
        self._is_tidy = False

    def __len__(self) -> int:
        return len(self.times)

    @property
    def names(self) -> list[str]:
        """The .pvd files that there are."""
        return list(FRAME_FILES[: bool(self.times) + self._has_body])

    def add(self, t: float, surface: Mesh, pools: Collection[str] = (), body: Mesh | None = None) -> None:
        """Write the next frame. `pools` names those values on the surface that are constant on each body."""
        points, facets, values = surface
        index = len(self)
        if not self._is_tidy:
            self.keep(index)
        on_facets = {name: values[name][facets[:, 0]] for name in pools}
        at_points = {name: each for name, each in values.items() if name not in on_facets}
        write_vtu(self._folder / _file("surface", index), points, facets, at_points, on_facets)
        if body is not None:
            write_vtu(self._folder / _file("bulk", index), *body)
            self._append("bulk", t)
        self._append("surface", t)
        self.times.append(float(t))
        self._has_body = body is not None

    def keep(self, count: int) -> None:
        """Remove all frames but the first `count`, and what a killed run left of a later one."""
        self.times = self.times[:count]
        self._has_body &= bool(self.times)
        try:
            for kind, times in ("surface", self.times), ("bulk", self.times * self._has_body):
                if times:
                    write_collection(
                        self._folder / f"{kind}.pvd", [_step(kind, *each) for each in enumerate(times)]
                    )
                else:
                    (self._folder / f"{kind}.pvd").unlink(missing_ok=True)
            for path in (self._folder / _FOLDER).glob("*.vtu"):
                match = re.fullmatch(r"\.?(?:surface|bulk)_(\d+)(\.\w+\.draft)?\.vtu", path.name)
                if match and (match[2] or int(match[1]) >= len(self)):
                    path.unlink()
        except OSError as error:
            raise PhaseFieldError(f"cannot remove {error.filename}: {error.strerror}") from error
        with suppress(OSError):
            (self._folder / _FOLDER).rmdir()
        self._is_tidy = True

    def __getitem__(self, index: int) -> "Frame":
        """Read a frame."""
        from pf_firedrake.plotting.frame import Frame, Patch

        index = range(len(self))[index]
        points, facets, values, pools = read_vtu(self._folder / _file("surface", index))
        dim, body = facets.shape[1], None
        if self._has_body:
            corners, cells, inside, _ = read_vtu(self._folder / _file("bulk", index))
            body = Patch(corners[:, :dim], cells, inside)
        return Frame(self.times[index], Patch(points[:, :dim], facets, values), pools, body)

    def _append(self, kind: str, t: float) -> None:
        path, step = self._folder / f"{kind}.pvd", _step(kind, len(self), t)
        if self.times:
            append_to_collection(path, step)
        else:
            write_collection(path, [step])

    def _listed(self, kind: str) -> list[float]:
        """The times in a .pvd file, as far as it lists files of ours."""
        times: list[float] = []
        try:
            for index, step in enumerate(ElementTree.parse(self._folder / f"{kind}.pvd").iter("DataSet")):
                if (
                    step.get("file") != _file(kind, index)
                    or not (self._folder / step.attrib["file"]).exists()
                ):
                    break
                times.append(float(step.attrib["timestep"]))
        except (OSError, ElementTree.ParseError, KeyError, ValueError):
            pass
        return times


def _step(kind: str, index: int, t: float) -> dict[str, str]:
    return {"timestep": repr(float(t)), "file": _file(kind, index)}


def _file(kind: str, index: int) -> str:
    return f"{_FOLDER}/{kind}_{index:04d}.vtu"
