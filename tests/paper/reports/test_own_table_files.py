"""The files of a user's own table, from made-up records."""

import shutil
import subprocess

import pandas as pd
import pytest

from pf_firedrake.paper.reports.own_tables import write_own_table

AWKWARD = r"50% $a_b^{c}$ & `\input` é#.yaml"


def write(records, page, blocks, error=1e-3):
    """Each block has three rows, whose errors have the orders 1 to 4."""
    paths, columns = [], []
    for block in blocks:
        for level in range(3):
            record = {f"E{n}": error / 2 ** (n * level) for n in range(1, 5)}
            record |= {"spec": {"h": 0.01 / 2**level, "epsilon": 0.0625 / 2**level}, "rule_degree": 7}
            record |= {"condition": 1e20, "condition_scaled": 1e5, "warnings": ["too wide"] * (level == 0)}
            paths.append(records.write(f"row{len(paths)}", record))
            columns.append({"surface": "sphere", "degree": 2, "q": 6, "gamma": 3.125, "level": level} | block)
    write_own_table(paths, columns, page)


def test_orders_start_anew_in_each_block_and_the_page_has_its_notes(records, tmp_path):
    write(records, tmp_path / "mine.md", [{"profile_power": 3}, {"profile_power": 14, "surface": AWKWARD}])
    frame = pd.read_csv(tmp_path / "mine.csv")
    assert list(frame)[-3:] == ["profile_power", "condition", "condition_scaled"]
    assert frame.filter(like="eoc").fillna(0).round(9).values.tolist() == [[0] * 4, *[[1, 2, 3, 4]] * 2] * 2
    assert frame.surface[3] == AWKWARD
    page = (tmp_path / "mine.md").read_text()
    assert page.count("Warning for row 0: too wide.") == 2 and page.count("multiplied by 8") == 1


@pytest.mark.filterwarnings("error")
def test_errors_of_zero_have_no_orders(records, tmp_path):
    write(records, tmp_path / "mine.md", [{}], error=0.0)
    assert pd.read_csv(tmp_path / "mine.csv").eoc1.isna().all() and (tmp_path / "mine.png").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_sets_the_table_whatever_the_files_name(records, tmp_path):
    write(records, tmp_path / "my_table.md", [{}, {"surface": AWKWARD}])
    (tmp_path / "all.tex").write_text(
        r"\documentclass{article}\begin{document}\input{my_table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
