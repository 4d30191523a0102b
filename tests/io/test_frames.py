from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from pf_firedrake.io.frames import Frames
from pf_firedrake.support.errors import PhaseFieldError

CORNERS = np.vstack([np.zeros(3), np.eye(3)])
FACETS = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def add(frames, t):
    points = (1 + t) * CORNERS
    surface = points, FACETS, {"α": points[:, 0] / 3, "c": np.full(4, t)}
    frames.add(t, surface, pools=["c"], body=(points, np.array([[0, 1, 2, 3]]), {"b": points[:, 1]}))


def listed(path):
    steps = ElementTree.parse(path).iter("DataSet")
    return {float(step.get("timestep")): path.parent / step.get("file") for step in steps}


def test_vtk_and_meshio_read_each_frame_as_soon_as_it_is_added(tmp_path):
    frames = Frames(tmp_path)
    for count, t in enumerate([0, 0.1, 1 / 3], 1):
        add(frames, t)
        surfaces, bodies = (listed(tmp_path / name) for name in frames.names)
        assert len(surfaces) == len(bodies) == count
        mesh = meshio.read(surfaces[t])
        assert (mesh.point_data["α"] == (1 + t) * CORNERS[:, 0] / 3).all()
        assert (mesh.cells_dict["triangle"] == FACETS).all() and (mesh.cell_data["c"][0] == t).all()
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(bodies[t]))
        reader.Update()
        assert reader.GetOutput().GetCell(0).GetClassName() == "vtkTetra"
        assert (vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars()) == mesh.points[:, 1]).all()


def test_a_resumed_run_goes_on_from_its_checkpoint_and_a_new_pass_from_nothing(tmp_path):
    for t in range(4):
        add(Frames(tmp_path), t)
    (tmp_path / "frames" / ".surface_0004.1a2b3c4d.draft.vtu").touch()
    (tmp_path / "frames" / "mine.vtu").touch()
    frames = Frames(tmp_path)
    frames.keep(2)
    add(frames, 1.5)
    assert Frames(tmp_path).times == [0, 1, 1.5] and len(list((tmp_path / "frames").iterdir())) == 7
    last = Frames(tmp_path)[-1]
    assert (last.body.values["b"] == 2.5 * CORNERS[:, 1]).all() and (last.pools["c"] == 1.5).all()
    frames.keep(0)
    assert [path.name for path in tmp_path.rglob("*.*")] == ["mine.vtu"] and frames.names == []


def test_a_damaged_frame_is_named(tmp_path):
    add(Frames(tmp_path), 0)
    path = tmp_path / "frames" / "surface_0000.vtu"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(PhaseFieldError, match=r"surface_0000\.vtu: it is damaged"):
        Frames(tmp_path)[0]
