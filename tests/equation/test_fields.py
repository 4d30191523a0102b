"""`fields`: formulas, images and values at vertices, under names that any formula may use."""

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import trimesh

import pf_firedrake as pf
from pf_firedrake.cli.settings import problem_with
from pf_firedrake.equation.data_fields import fields_on, with_data
from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.observable import Observable
from pf_firedrake.io.from_file import surface_and_equation
from pf_firedrake.io.problem_file import problem_from_mapping, read_problem
from pf_firedrake.observables.measure import with_observables
from pf_firedrake.readers.meshes import as_mesh

X, Y = np.indices((48, 40))
DISC = np.hypot(X - 24.3, Y - 19.6) < 14
CIRCLE = {"level_set": "x^2 + y^2 = 1", "box": [[-2, 2]] * 2, "source": 1}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def ball():
    mesh = trimesh.creation.icosphere(2, radius=10)
    return pf.Surface.from_mesh((mesh.vertices, mesh.faces), smoothing=2)


def test_a_formula_field_means_what_its_text_would_in_brackets():
    fields = {"g": "2 f - |f|", "f": "k x + y", "right": "x > 0"}
    named = Formula("g^2 + right sqrt(x) + |f|", 2, parameters={"k": 3}, fields=fields)
    plain = Formula("(2 (3x + y) - abs(3x + y))^2 + (x > 0) sqrt(x) + abs(3x + y)", 2)
    points = np.random.default_rng(0).normal(size=(50, 2))
    for formula in named, Formula(named.written_out, 2, parameters={"k": 3}):
        assert formula.values(points) == pytest.approx(plain.values(points))
        assert formula.hessians(points) == pytest.approx(plain.hessians(points))


def test_data_in_a_formula_has_derivatives(ellipse):
    fields = fields_on(ellipse, {"f": lambda x, y: np.sin(x) * y}, {})
    named, plain = Formula("x f^2", 2, fields=fields), Formula("x (sin(x) y)^2", 2)
    points = ellipse.samples[::50]
    assert named.gradients(points) == pytest.approx(plain.gradients(points), abs=1e-9)
    assert named.hessians(points) == pytest.approx(plain.hessians(points), abs=1e-6)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"fields": {"a": "b", "b": "a + 1"}}, "fields: a: b: .* a is defined by itself"),
        ({"fields": {"a": "x +"}}, "fields: a: at the end"),
        ({"fields": {"sin": "x"}}, "cannot name a field"),
        ({"fields": {"k": "x"}, "parameters": {"k": 1}}, "a parameter already"),
        ({"fields": {"a": {"image": "a.npy", "chanel": 1}}}, "did you mean 'channel'"),
        ({"fields": {"a": {"values": "a.npy", "smoothing": 1}}}, "smoothing belongs with an image"),
        ({"fields": {"a": {"image": "absent.npy"}}}, "fields: a: image: cannot read"),
        ({"fields": {"a": "2 u"}, "source": "a"}, "source: a: .* unknown name 'u'"),
        ({"fields": {"a": "x"}, "source": "a(x)"}, "takes no arguments"),
        ({"fields": {"a": "x"}, "observables": {"o": "integral(a) + a"}}, "must be inside integral"),
        ({"fields": {"a": {"image": "a.npy"}}, "level_set": "a - 1"}, "only fields that are formulas"),
        (
            {
                "fields": {f"a{n}": f"a{n + 1} a{n + 1} + 1" for n in range(40)} | {"a40": "x"},
                "level_set": "a0",
            },
            "longer",
        ),
    ],
)
def test_mistakes_are_named(keys, message):
    np.save("a.npy", X)
    with pytest.raises(pf.PhaseFieldError, match=message):
        problem_from_mapping(CIRCLE | keys)


def test_a_second_channel_in_a_source_and_an_observable(tmp_path):
    stack = np.float32([DISC.T, 103 + 4 * (X.T - 24.3)])
    tifffile.imwrite(
        "cell.tif", stack, imagej=True, resolution=(9, 9), metadata={"axes": "CYX", "unit": "um"}
    )
    (tmp_path / "a.yaml").write_text(
        "image: cell.tif\nchannel: 0\nvoxel_size: 0.5\n"
        "fields:\n  R: {channel: 1}\n  signal: max(R - 103, 0)/8\n  uptake: 2 u\n"
        "source: signal\nobservables: {given: integral(signal), taken: integral(uptake)}\n"
    )
    problem = read_problem("a.yaml")
    assert problem_from_mapping(problem.as_mapping()) == problem
    surface, equation = surface_and_equation(problem)
    assert equation.source_at(surface.samples) == pytest.approx(
        np.maximum(surface.samples[:, 0] - 12.15, 0), abs=1e-4
    )
    solution = pf.solve(surface, "signal", fields=problem.as_mapping()["fields"])
    found = with_observables({}, problem.observables, solution.band.discretisation, solution.values)
    # The integral of max(7 cos θ, 0) on a circle of radius 7.
    assert found["observables"] == pytest.approx({"given": 98, "taken": 196}, rel=0.01)
    np.save("other.npy", X)
    changed = problem_with(tmp_path / "a.yaml", ["R.image=other.npy", "fields.signal=R"])
    assert changed.fields["signal"] == "R" and [file.path.name for file in changed.files] == [
        "cell.tif",
        "other.npy",
    ]


def test_a_level_set_with_fields_is_saved_without_them():
    problem = problem_from_mapping(CIRCLE | {"fields": {"r": "hypot(x, y)"}, "level_set": "r = 1"})
    pf.solve(surface_and_equation(problem)[0], "2x", spacing=0.2).save("u.npz")
    assert pf.load("u.npz").at([[1, 0]]) == pytest.approx([1], abs=1e-3)


def test_eigenvalues_with_a_field():
    circle = pf.Surface("x^2 + y^2 = 1", [[-2, 2]] * 2)
    assert pf.eigen(circle, 2, diffusion="D", fields={"D": lambda x, y: 3 + 0 * x}).values[
        1
    ] == pytest.approx(3, rel=1e-3)


def test_a_band_extends_a_formula_with_an_image():
    band = pf.Band(pf.Surface.from_image(DISC), 0.7)
    function = band.extend("2 R", fields={"R": {"image": X}})
    points = band.surface.samples[::100]
    assert band.at(function, points) == pytest.approx(2 * points[:, 0], abs=1e-2)


def test_smoothing_is_a_gaussian_of_that_length_and_a_label_gives_an_indicator():
    surface = pf.Surface.from_image(DISC, voxel_size=[0.5, 1])
    x = surface.samples[:, 0]
    smooth = with_data(surface, {"image": np.sin(X / 2), "smoothing": 0.8}, "f")
    assert smooth.values(surface.samples) == pytest.approx(np.exp(-0.32) * np.sin(x), abs=1e-3)
    region = with_data(surface, {"image": np.where(X < 24, 3, 17), "label": 3}, "f").values(surface.samples)
    assert region[np.abs(x - 11.75) > 3] == pytest.approx(1.0 * (x[np.abs(x - 11.75) > 3] < 11.75), abs=1e-3)


def nifti(name, values, affine, unit):
    file = nibabel.Nifti1Image(np.float32(values), affine)
    file.header.set_xyzt_units(unit)
    nibabel.save(file, name)
    return name


def test_an_image_is_taken_to_the_unit_of_the_surface_or_shares_its_voxels():
    surface = pf.Surface.from_image(nifti("mask.nii", DISC, np.diag([0.5, 0.5, 1, 1]), "mm"))
    tifffile.imwrite("plain.tif", np.float32(X.T), imagej=True)
    tifffile.imwrite("cm.tif", np.float32(X.T), imagej=True, resolution=(20, 20), metadata={"unit": "cm"})
    nrrd.write("lps.nrrd", X[..., None], {"space": "LPS", "space directions": np.diag([-0.5, -0.5, 1])})
    for file in (
        nifti("micron.nii", X, np.diag([500, 500, 1, 1]), "micron"),
        "plain.tif",
        "cm.tif",
        "lps.nrrd",
    ):
        values = with_data(surface, {"image": file}, "f").values(surface.samples)
        assert values == pytest.approx(2 * surface.samples[:, 0], abs=1e-3), file


def test_an_image_is_taken_to_the_anatomical_directions_of_a_mesh(ball, tmp_path, monkeypatch):
    """Each image holds the scanner's x, and each mesh file the same numbers."""
    right = np.indices((41, 41, 41))[0] - 20
    nifti("ras.nii", right, nibabel.affines.from_matvec(np.eye(3), [-20] * 3), "mm")
    header = {"space": "left-posterior-superior", "space directions": np.eye(3), "space origin": [-20] * 3}
    nrrd.write("lps.nrrd", -right, header)
    stl = trimesh.Trimesh(*ball.mesh[:2]).export(file_type="stl")
    (tmp_path / "slicer.stl").write_bytes(b"3D Slicer output. SPACE=LPS".ljust(80) + stl[80:])
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "a", "volume": [256] * 3, "voxelsize": [1] * 3}
    volume |= {"xras": [-1, 0, 0], "yras": [0, 0, -1], "zras": [0, 1, 0], "cras": [3, 0, 0]}
    nibabel.freesurfer.write_geometry("lh.white", *ball.mesh[:2], volume_info=volume)
    x = ball.samples[:, 0]
    for file, expected in ("slicer.stl", -x), ("lh.white", x + 3):
        monkeypatch.setattr(ball, "mesh", as_mesh(file))
        for image in "ras.nii", "lps.nrrd":
            assert with_data(ball, {"image": image}, "f").values(ball.samples) == pytest.approx(
                expected, abs=1e-3
            )


def test_values_at_vertices_are_linear_on_the_triangles(ball):
    vertices, triangles = ball.mesh[:2]
    slope = np.array([1, 2, -3])
    field = with_data(ball, {"values": vertices @ slope}, "f")
    middles = vertices[triangles].mean(axis=1)
    assert field.values(middles) == pytest.approx(middles @ slope)
    edges = vertices[triangles[:, 1]] - vertices[triangles[:, 0]]
    assert (field.gradients(middles) * edges).sum(axis=1) == pytest.approx(edges @ slope)
    for given, message in [
        ({"values": vertices[:, 0], "mesh": (vertices + 20, triangles)}, "does not cover the surface"),
        ({"values": np.where(vertices[:, 0] > 0, np.nan, 1)}, "missing, NaN or infinite"),
    ]:
        with pytest.raises(pf.PhaseFieldError, match=message):
            with_data(ball, given, "f")


def test_an_array_as_a_source_is_refused_with_the_remedy(ellipse):
    with pytest.raises(pf.PhaseFieldError, match="give an image as"):
        pf.solve(ellipse, np.broadcast_to(1.0, (1000, 1000, 1000)))


def test_a_meshs_own_triangles_take_its_values_exactly():
    mesh = trimesh.creation.icosphere(1)
    values = np.random.default_rng(0).random(len(mesh.vertices))
    solution = pf.solve(pf.Surface.from_mesh((mesh.vertices, mesh.faces)), {"values": values})
    band, mean = solution.band, values[mesh.faces].mean(axis=1) @ mesh.area_faces / mesh.area
    extended = band.extend("2 T", fields={"T": {"values": values}})
    assert band.at(extended, mesh.vertices) == pytest.approx(2 * values)
    found = with_observables({}, {"u": Observable("mean(u)", 3)}, band.discretisation, solution.values)
    assert found["observables"]["u"] == pytest.approx(mean, rel=1e-6)
