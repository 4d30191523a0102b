"""Functions on the surface at one time after another, for ParaView."""

from math import isfinite
from pathlib import Path

import firedrake as fd

from pf_firedrake.band.band import Band
from pf_firedrake.io.surface_files import on_surface_mesh
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively


class TimeSeries:
    """A ``.pvd`` file, which lists one ``.vtu`` file for each time. Those go into a folder of its name.

    Args:
        band: The band.
        path: The file, whose name ends in ``.pvd``. The first :meth:`write` replaces an earlier series.
    """

    def __init__(self, band: Band, path: str | Path) -> None:
        if Path(path).suffix.lower() != ".pvd":
            raise PhaseFieldError(f"cannot write {path}: the name must end in .pvd")
        self._band, self._path = band, Path(path)
        self._steps: list[dict[str, str]] = []

    def write(self, *functions: fd.Function, time: float) -> None:
        """Add one time. The series is whole after each call, so ParaView can open it during a run.

        Args:
            functions: Scalar or vector functions on the band. Each is stored under its ``name()``.
            time: A number or a ``Constant``, later than the last.

        Raises:
            PhaseFieldError: If a function is not finite, or a file cannot be written.
        """
        band, time = self._band, float(time)
        nodal = [band.values_of(each, may_be_vector=True) for each in functions]
        names = [each.name() for each in functions]
        if not 0 < len(set(names)) == len(names):
            raise PhaseFieldError("give one function or more, with names that differ")
        if not isfinite(time) or (self._steps and time <= float(self._steps[-1]["timestep"])):
            raise PhaseFieldError(f"the time must be finite and later than the last, not {time:g}")
        on_mesh = on_surface_mesh(band.discretisation, nodal, f"{' or '.join(names)} at the time {time:g}")
        step = {"timestep": repr(time), "file": f"{self._path.stem}/{self._path.stem}_{len(self._steps)}.vtu"}
        with collectively(band.comm):
            if on_mesh:
                from pf_firedrake.io.vtu import append_to_collection, write_collection, write_vtu

                if not self._steps:
                    # An earlier series must not list a mixture of its files and these.
                    write_collection(self._path, [])
                arrays = dict(zip(names, on_mesh, strict=True))
                write_vtu(self._path.parent / step["file"], *band.discretisation.trace.mesh, arrays)
                append_to_collection(self._path, step)
        self._steps.append(step)
