"""GIFTI and FreeSurfer surfaces, by nibabel."""

from pathlib import Path
from typing import Any

import numpy as np

from pf_firedrake.readers.libraries import library
from pf_firedrake.readers.space import Space
from pf_firedrake.readers.triangles import Mesh, require_count
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError

# The first bytes of FreeSurfer's files, whose names have no fixed ending.
FREESURFER_SURFACE, FREESURFER_VALUES = b"\xff\xff\xfe", b"\xff\xff\xff"
# NIfTI's codes, which GIFTI shares.
_POINTS, _TRIANGLES, _NODE_NUMBERS, _SCANNER = 1008, 1009, 2002, 1
# The directions that FreeSurfer takes a volume's axes to have: left, inferior and anterior.
_CONFORMED = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def read_gifti(path: Path) -> Mesh:
    file = library("nibabel").load(path)
    points, triangles = (
        [each for each in file.darrays if each.intent == code] for code in (_POINTS, _TRIANGLES)
    )
    if len(points) != 1 or len(triangles) != 1:
        raise PhaseFieldError(
            f"{path} does not hold one surface, as a .surf.gii file does; values at vertices go in `fields`"
        )
    stated, to_ras = points[0].coordsys, np.eye(4)
    # Any other transform leads to an atlas, in which the subject's own images do not lie.
    if stated is not None and stated.xformspace == _SCANNER != stated.dataspace:
        to_ras = np.reshape(stated.xform, (4, 4)).astype(float)
    return Mesh(points[0].data, triangles[0].data, str(path), Space("mm", to_ras), gifti_arrays(file))


def gifti_arrays(file: Any) -> dict[str, Array]:
    """The values at the vertices, by their names if those differ, and otherwise by their numbers."""
    if any(each.intent == _NODE_NUMBERS for each in file.darrays):
        raise PhaseFieldError(f"{file.get_filename()} has values at only some vertices; save it with all")
    arrays = [each for each in file.darrays if each.intent not in (_POINTS, _TRIANGLES)]
    columns = [column for each in arrays for column in each.data.reshape(len(each.data), -1).T]
    names = [each.meta.get("Name", "") for each in arrays]
    if not all(names) or len(set(names)) != len(columns):
        names = [str(number) for number in range(len(columns))]
    return dict(zip(names, columns, strict=True))


def read_freesurfer(path: Path) -> Mesh:
    """Its coordinates are centred on the volume that it was made from, and are not the scanner's."""
    with path.open("rb") as file:
        counts = file.read(4096).partition(b"\n\n")[2][:8]
    require_count(int.from_bytes(counts[4:], "big"), path)
    vertices, triangles, volume = library("nibabel.freesurfer").read_geometry(path, read_metadata=True)
    to_ras = np.eye(4)
    # nibabel returns no volume if the file says that its coordinates are the scanner's already.
    if volume.get("valid", "").startswith("1"):
        to_ras[:3, :3] = np.column_stack([volume[f"{axis}ras"] for axis in "xyz"]) @ _CONFORMED.T
        to_ras[:3, 3] = volume["cras"]
    return Mesh(vertices, triangles, str(path), Space("mm", to_ras))
