import shutil
import subprocess
import sys

import pandas as pd
import pytest

from pf_firedrake.elliptic import convergence_table as convergence
from pf_firedrake.io.markup import write_html
from pf_firedrake.paper.reports.records import write_errors, write_example3
from pf_firedrake.paper.reports.tables import write_table
from pf_firedrake.support.errors import PhaseFieldError


def test_errors_csv_has_its_columns_and_orders_at_full_precision(records, tmp_path):
    paths = [records.row(2, 1, factors={"E1": 1 / 3}), records.row(4, 0), records.row(2, 0)]
    write_errors(paths, tmp_path / "errors.csv")
    errors = pd.read_csv(tmp_path / "errors.csv")
    fixed = "table,variant,level,h,epsilon,cells,dofs,ranks,E1,E2,E3,E4,eoc1,eoc2,eoc3,eoc4"
    assert ",".join(errors.columns).startswith(fixed)
    errors = errors.set_index(["table", "variant", "level"])
    assert errors.E1[2, "as_computed", 1] == pytest.approx(2.570e-07 / 3, rel=1e-14, abs=0)
    assert 2 ** errors.eoc1[2, "as_computed", 1] == pytest.approx(3 * 4.132e-06 / 2.570e-07)
    assert 2 ** errors.eoc1[2, "as_written", 1] == pytest.approx(4.132e-06 / 2.570e-07)
    assert errors.eoc1.xs(0, level="level").isna().all()


def test_example3_csv(records, tmp_path):
    write_example3(records.example3(), tmp_path / "example3.csv")
    lines = (tmp_path / "example3.csv").read_text().splitlines()
    assert lines == ["a0,u_min,u_max,cells,dofs", "100,-86.4,99.5,4000,2000", "1,-1500.0,2500.0,4000,2000"]


def test_a_table_has_the_papers_layout_in_each_format(records, tmp_path):
    write_table([records.row(2, level) for level in range(4)], records.published, tmp_path / "table2.md")
    markdown, latex, csv = ((tmp_path / f"table2.{suffix}").read_text() for suffix in ("md", "tex", "csv"))
    row = "4.687e-03 0.025 1.005e-09 4.00 5.701e-06 2.01 2.631e-09 3.99 2.357e-04 2.02"
    assert row.replace(" ", ",") in csv
    assert row.replace(" ", " & ") in latex
    assert row.replace(" ", "|") in markdown.replace(" ", "")
    assert "as_computed" in markdown and r"as\_computed" in latex and latex.isascii()
    assert "not cases of the paper" not in markdown


def test_a_table_shows_the_recovered_sums_and_its_twin_those_of_the_text(records, tmp_path):
    rows = [records.row(2, 0), records.row(2, 1, factors={"E3_recovered": 2, "E3": 7})]
    write_table(rows, records.published, tmp_path / "table2.md")
    recovered, written = (pd.read_csv(tmp_path / f"table2{end}.csv").iloc[1] for end in ("", "_as_written"))
    assert (recovered.E3, recovered.eoc3) == (1.341e-06, 2.99)
    assert (written.E1, written.eoc3) == (1.285e-07, 3.99)
    assert "two offsets are fitted" in (tmp_path / "table2.tex").read_text()
    assert (tmp_path / "table2_as_written.tex").read_text().isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(("first_level", "dofs"), [(0, 10**4), (0, 10**5), (9, 10**8)])
def test_the_tables_fit_a_default_article(records, tmp_path, first_level, dofs):
    write_table([records.row(5, level) for level in range(5)], records.published, tmp_path / "table5.md")
    levels = [
        {
            "level": n,
            "spacing": 0.01234 / 2**n,
            "cells": dofs,
            "dofs": dofs,
            "scheme": "corrected",
            "degree": 2,
        }
        | {"samples": {"weights": [1], "values": [8.0**-n], "gradients": [[4.0**-n]]}}
        for n in range(first_level, first_level + 3)
    ]
    convergence.write_table("a study", convergence.convergence_table(levels), tmp_path)
    inputs = r"\input{table5}\input{table5_as_written}\input{convergence}"
    (tmp_path / "all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


def test_a_single_row_of_another_case_renders_and_says_so(records, tmp_path):
    write_table([records.row(2, 0, spec={"h": 0.05})], records.published, tmp_path / "table2.md")
    write_html(tmp_path / "table2.md", tmp_path / "table2.html")
    page = (tmp_path / "table2.html").read_text()
    assert "ε/h = 4." in page and "not cases of the paper" in page
    assert "<td" in page and 'src="data:image/png;base64,iVBOR' in page


@pytest.mark.parametrize("text", ["{", "[]", '{"format": 2}'])
def test_a_damaged_record_is_named(records, tmp_path, text):
    path = records.row(1, 0)
    path.write_text(text)
    with pytest.raises(PhaseFieldError, match=r"level0\.json"):
        write_errors([path], tmp_path / "errors.csv")


def test_no_report_imports_firedrake():
    check = """
import importlib, pkgutil, sys
from pf_firedrake.paper import reports
for module in pkgutil.walk_packages(reports.__path__, "pf_firedrake.paper.reports."):
    importlib.import_module(module.name)
assert "pf_firedrake.paper.reports.tables" in sys.modules and "firedrake" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", check], check=True)
