import numpy as np
import pytest

from pf_firedrake.io.points import MAX_LINE_LENGTH, MAX_LINES, read_points
from pf_firedrake.support.errors import PhaseFieldError

CLEAN = [[1.5, 0, -2], [0.01, 3, 4]]
FORMS = {
    "clean": "x,y,z\n1.5,0,-2\n0.01,3,4\n",
    "no header": "1.5,0,-2\n1e-2,3,4",
    "padded": " x , y , z \n 1.5 , 0 , -2 \n 0.01 , 3 , 4 \n",
    "spaces after commas": "1.5, 0, -2\n0.01, 3, 4",
    "utf-16": "x\ty\tz\r\n1.5\t0\t-2\r\n0.01\t3\t4\r\n".encode("utf-16"),
    "byte-order mark": "\ufeffx,y,z\n1.5,0,-2\n0.01,3,4",
    "code page": "Größe\nx;y;z;Ort\n1,5;0;-2;Köln\n0,01;3;4;".encode("cp1252"),
    "semicolons": "x;y;z\n1,5;0;-2\n1,0E-02;3;4",
    "semicolons, no header": "1,500;0;-2\n0,010;3;4",
    "separator line": "sep=;\n1,5;0;-2\n0,01;3;4",
    "quoted decimal commas": '"x","y","z"\n"1,5",0,-2\n"0,01",3,4',
    "tabs and decimal commas": "1,5\t0\t-2\n0,01\t3\t4",
    "spaces and decimal commas": "1,5 0 -2\n0,01 3 4",
    "aligned": "   x    y   z\n 1.5    0  -2\n 0.01\t3   4  ",
    "title": "Run 3, May 2024,,\n,,\nx,y,z\n1.5,0,-2\n0.01,3,4",
    "title with x and y": "Points in x y z order\nz,y,x\n-2,0,1.5\n4,3,0.01",
    "title, no header": "My three points\n1.5,0,-2\n0.01,3,4",
    "upper case, reordered": "Z,X,Y\n-2,1.5,0\n4,0.01,3",
    "units": "x [m] y [m] z (m)\n1.5 0 -2\n0.01 3 4",
    "further columns": 'id,x,note,y,z,u\n#1,1.5,"a, b\nc",0,-2,7\n#2,0.01,,3,4',
    "index": ",x,y,z\n0,1.5,0,-2\n1,0.01,3,4",
    "labels, no header": "A,1.5,0,-2\nB,0.01,3,4",
    "empty rows": "\nx;y;z\n\n1.5;0;-2;\n;;\n  \n0.01;3;4;\n\n",
    "comments": '# a, "note\n# z, y, x\n-2 0 1.5\n# 9 9 9\n4 3 0.01',
    "two files joined": "x,y,z\n1.5,0,-2\nx,y,z\n0.01,3,4",
    "paraview": '"u","Points:0","Points:1","Points:2"\n9,1.5,0,-2\n9,0.01,3,4',
    "fortran, unicode minus": "+1.5D0 0. −2\n1.0D-02 3 4",
}
MISTAKES = {
    "": "no points",
    "x,y,z\n": "a header but no points",
    "x,y\n1,2": "line 1: the header has no column z",
    "x,y,z,X\n1,2,3,4": "column x twice",
    "x [m],y [mm],z [m]\n1,2,3": "units differ",
    "lat,lon,h\n1,2,3": "line 1: .* known header",
    "1,2,3\nx,y,z\n4,5,6": "header is below the point on line 1",
    "1,2": "a point needs 3",
    "1,2,3,4": "unclear which 3 numbers",
    "1,nan,2,3": "unclear",
    "1,,2,3\n2,4,5,6": "line 2: column 2 has a number",
    "1,a,b\n1,2,3": "line 1: .* neither a point",
    "x,y,z\n1,5,2,3": "line 2: .*semicolons",
    "x y z u\n1 2 3 4\n1 2 3": "line 3: the header on line 1 has 4 cells, this row 3",
    "x,y,z\n1,2,3\n\n1,,3": "line 4: y is missing",
    "n,x,y,z\n#1,1,2,3\n#2,1,,3": "line 3: y is missing",
    "x,y,z\n1,2": "line 2: z is missing",
    "x,y,z\n1,2,nan": "z is 'nan'",
    "x,y,z\n1,2,1e999": "finite",
    "x,y,z\n1,2,1_0": "z is '1_0'",
    "x,y,z\n#DIV/0!,2,3": "x is '#DIV/0!'",
    "x,y,z\n#N/A,#N/A,#N/A": "x is '#N/A'",
    "x;y;z\n1.234,5;2;3": "thousands",
    "x;y;z\n1,5;2;3\n1.234;2;3": "1,5 has a comma, but 1.234 on line 3",
    "x\ty\tz\n1,234\t2\t3": "may be 1.234 or 1234",
    'x,y,z,n\n1,2,3,"a\n4,5,6,b': "line 2: not valid CSV",
    "n,x,y,z\na,1,2,3\nTotal,1,2,3": "line 3: .*summary",
    "1,2,3\n" * (MAX_LINES + 1): "more lines than the limit",
    "1," * MAX_LINE_LENGTH: "line 1: longer than the limit",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_points(saved, form):
    assert read_points(saved(FORMS[form]), 3).coordinates.tolist() == CLEAN


@pytest.mark.parametrize("text", MISTAKES, ids=lambda text: text[:30])
def test_mistake_is_named(saved, text):
    with pytest.raises(PhaseFieldError, match=rf"input\.txt.*{MISTAKES[text]}"):
        read_points(saved(text), 3)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", ["", "x,y,note\n", 'x,y,"my\nnote"\n', '"title\r\nx"\nx,y,note\n'])
@pytest.mark.parametrize("note", ["two\nlines", "a\n\n# b", "see\nx,y,note\n5,6,c\nd", 'a "b"\n"c"'])
def test_a_quoted_note_keeps_its_line_breaks(saved, delimiter, header, note):
    note = note.replace(",", delimiter)
    quoted = '"' + note.replace('"', '""') + '"'
    points = read_points(saved(f"{header}1,2,{quoted}\n3,4,{quoted}\n".replace(",", delimiter)), 2)
    assert points.coordinates.tolist() == [[1, 2], [3, 4]] and points.others[0][1] == [note, note]


def test_a_lone_quote_joins_no_rows(saved):
    points = read_points(saved('x,y,note\n1,2,a "b\n3,4,5"\n'), 2)
    assert points.others == [("note", ['a "b', '5"'])]


def test_rows_are_lines_of_the_file(saved):
    points = read_points(saved('title\nx,y,note\n1,2,"two\nlines"\n\n3,4,\n'), 2)
    assert points.rows.tolist() == [3, 6]


@pytest.mark.parametrize(
    ("text", "point"),
    [("1,5", [1, 5]), ("1,5 2,5", [1.5, 2.5]), ("1,500;2,500", [1.5, 2.5]), ("x,y,z\n1,2,0", [1, 2])],
)
def test_points_in_the_plane(saved, text, point):
    assert read_points(saved(text), 2).coordinates.tolist() == [point]


def test_z_in_the_plane(saved):
    with pytest.raises(PhaseFieldError, match="line 3: z is not 0"):
        read_points(saved("x,y,z\n1,2,0\n1,2,3"), 2)


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("header", ["", "x,y,z"])
def test_numpy_files_keep_every_digit(tmp_path, delimiter, header):
    points = np.random.default_rng(0).normal(size=(300, 3))
    np.savetxt(tmp_path / "points.txt", points, delimiter=delimiter, header=header)
    assert np.array_equal(read_points(tmp_path / "points.txt", 3).coordinates, points)
