import subprocess
import sys

import pandas as pd
import pytest

from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.reports.markup import write_html
from pf_firedrake.reports.records import write_errors, write_example3
from pf_firedrake.reports.tables import write_table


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
from pf_firedrake import reports
for module in pkgutil.walk_packages(reports.__path__, "pf_firedrake.reports."):
    importlib.import_module(module.name)
assert "pf_firedrake.reports.tables" in sys.modules and "firedrake" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", check], check=True)
