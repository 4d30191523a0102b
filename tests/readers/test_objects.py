"""The choice of an object in an image: `label`, `fill` and `keep`."""

import nibabel
import numpy as np
import pytest
import tifffile

import pf_firedrake as pf
from pf_firedrake.io.from_file import surface_of
from pf_firedrake.io.problem_file import problem_from_mapping, read_problem

X, Y = np.indices((90, 60))
# Distances from the centres of a hollow cell, and of a solid lump with more voxels than the cell's wall.
CELL, LUMP = np.hypot(X - 28.2, Y - 29.6), np.hypot(X - 72.3, Y - 30.4)
WALLS = np.minimum(np.abs(CELL - 20) - 1.5, LUMP - 13)


@pytest.mark.parametrize("image, level", [(WALLS < 0, None), (100 - 10 * WALLS, 100), (WALLS, 0)])
def test_fill_closes_cavities_and_keep_drops_the_smaller_objects(image, level):
    for choice, radii in [
        ({"fill": True}, 21.5 + 13),
        ({"keep": "largest"}, 13),
        ({"fill": True, "keep": "largest"}, 21.5),
    ]:
        surface = pf.Surface.from_image(image, level=level, **choice)
        assert surface.estimated_area == pytest.approx(2 * np.pi * radii, rel=0.01)
        assert surface.warning is None


def test_the_keys_of_a_problem_file(tmp_path):
    film = np.zeros((3, 2, 60, 90), np.uint8)
    film[2, 1] = WALLS.T < 0
    tifffile.imwrite(
        tmp_path / "a.tif", film, ome=True, metadata={"axes": "TCYX", "Channel": {"Name": ["a", "wall"]}}
    )
    text = "parameters: {n: 2}\nimage: a.tif\nchannel: wall\nframe: n\nfill: yes\nkeep: largest\nsource: 1\n"
    (tmp_path / "a.yaml").write_text(text)
    problem = read_problem(tmp_path / "a.yaml")
    assert problem.dim == 2 and problem_from_mapping(problem.as_mapping()) == problem
    assert surface_of(problem).estimated_area == pytest.approx(43 * np.pi, rel=0.01)
    for right, wrong, message in [
        ("yes", "2", "line 5: fill: expected true or false"),
        ("largest", "biggest", "line 6: keep: expected largest or all"),
        ("frame: n", "frame: 0.5", "line 4: frame: expected a whole number"),
        ("image:", "mesh:", "channel belongs with image"),
    ]:
        (tmp_path / "a.yaml").write_text(text.replace(right, wrong))
        with pytest.raises(pf.PhaseFieldError, match=message):
            read_problem(tmp_path / "a.yaml")


def test_a_stack_with_no_step_along_z_takes_it_from_the_problem_file(tmp_path):
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", np.ones((5, 6, 7), np.uint8), imagej=True, metadata=metadata)
    assert problem_from_mapping({"image": str(tmp_path / "a.tif"), "voxel_size": 2, "source": 1}).dim == 3


def test_a_label_that_was_stored_scaled_is_found(tmp_path):
    labels = np.float32(17 * (LUMP < 13) + 18 * (CELL < 20))
    labels[0, 0] = 2035
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4), dtype=np.int16), tmp_path / "a.nii")
    surface = pf.Surface.from_image(tmp_path / "a.nii", label=17)
    assert surface.estimated_area == pytest.approx(26 * np.pi, rel=0.01)
