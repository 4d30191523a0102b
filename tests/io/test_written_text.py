"""Users' text in the files that are written stays text."""

import csv

import numpy as np
import pytest
import vtk

from pf_firedrake.io.markup import plain_words
from pf_firedrake.io.points import read_points
from pf_firedrake.io.values_table import write_values
from pf_firedrake.io.vtu import write_vtu


def test_other_columns_follow_u_and_no_spreadsheet_evaluates_them(saved, tmp_path):
    text = 'name,x,y,u,=A1\n"=1+1",1.5,0,-2.5,@x\n"north, top",0,1,007,"a;+b"\n'
    write_values(tmp_path / "values.csv", read_points(saved(text), 2), {"u": np.array([3.0, 4.0])})
    assert list(csv.reader((tmp_path / "values.csv").read_text().splitlines())) == [
        ["x", "y", "u", "name", "u_given", "'=A1"],
        ["1.5", "0.0", "3.0", "'=1+1", "-2.5", "'@x"],
        ["0.0", "1.0", "4.0", "north, top", "007", "a;'+b"],
    ]


@pytest.mark.parametrize("label", ["u < 1", "a & b", 'the "u"', "θ₀ > 0", "it's"])
def test_vtk_reads_any_label(tmp_path, label):
    write_vtu(tmp_path / "u.vtu", np.eye(3), np.array([[0, 1, 2]]), {label: np.arange(3.0)})
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "u.vtu"))
    reader.Update()
    assert reader.GetOutput().GetPointData().GetArray(label).GetRange() == (0, 2)


@pytest.mark.parametrize(
    ("name", "caption"), [("Möbius", "Möbius"), ("Mo\u0308bius_2", "Möbius 2"), (r"$\input{x}%", "input x")]
)
def test_a_caption_keeps_its_letters_alone(name, caption):
    assert plain_words(name) == caption
