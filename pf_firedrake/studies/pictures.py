"""A function of a band, written on the surface."""

from pathlib import Path

import firedrake as fd

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.given import require_finite
from pf_firedrake.method.band import Band
from pf_firedrake.parallel import together
from pf_firedrake.progress import phase


def write_surface(band: Band, u: fd.Function, *paths: str | Path, label: str = "u") -> None:
    """Write u on the surface to each path: .vtu for ParaView, or .png for a picture."""
    for path in paths:
        if Path(path).suffix not in (".vtu", ".png"):
            raise PhaseFieldError(f"cannot write {path}: the name must end in .vtu or .png")
    with phase("write surface"):
        points, facets = band.trace.mesh()
        values = band.trace.probe([band.checked(u)], points)[0][0]
        with together(band.comm):
            require_finite(values, label, points)
            for path in paths if band.comm.rank == 0 else ():
                # Imported here, as a solve with no picture should not wait for matplotlib.
                if Path(path).suffix == ".png":
                    from pf_firedrake.reports.surface_plot import draw_surface

                    draw_surface(path, points, facets, values, label=label)
                else:
                    from pf_firedrake.studies.vtu import write_vtu

                    write_vtu(path, points, facets, {label: values})
