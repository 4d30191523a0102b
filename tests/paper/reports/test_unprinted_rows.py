"""The recovered sums are shown only where there is a printed number to match."""

import pandas as pd
import pytest

from pf_firedrake.paper.case import PaperCase
from pf_firedrake.paper.reports.records import write_errors
from pf_firedrake.paper.reports.tables import write_table
from pf_firedrake.paper.table_row import table_row

# The made-up norms are three times the recovered sums, which are the printed numbers.
NORMS = {"E3_converged": 3, "E4_converged": 3}


def test_a_table_of_another_case_shows_the_converged_norms(records, tmp_path):
    rows = [records.row(1, level, spec={"q": 4}, factors=NORMS) for level in range(2)]
    write_table(rows, records.published, tmp_path / "table1.md")
    assert list(pd.read_csv(tmp_path / "table1.csv").E4) == pytest.approx([3 * 1.555e-2, 3 * 3.797e-3], 1e-3)
    page = (tmp_path / "table1.md").read_text()
    assert "converged norms" in page and "recovered" not in page
    write_errors(rows, tmp_path / "errors.csv")
    assert pd.read_csv(tmp_path / "errors.csv").filter(like="recovered").isna().all(axis=None)


def test_a_row_beyond_the_printed_ones_takes_its_order_between_norms(records, tmp_path):
    beyond = records.row(2, 4, spec={"h": 0.0375 / 32, "epsilon": 0.2 / 32}, factors={"E4_converged": 3 / 4})
    beyond = beyond.rename(beyond.with_name("level5.json"))
    rows = [*(records.row(2, level, factors=NORMS) for level in range(5)), beyond]
    write_table(rows, records.published, tmp_path / "table2.md")
    table = pd.read_csv(tmp_path / "table2.csv")
    assert (table.E4[4], table.E4[5], table.eoc4[5]) == (5.896e-5, 4.422e-5, 2)
    page = (tmp_path / "table2.md").read_text()
    assert "are the recovered sums" in page and "counting from 0: 5. There E3 and E4 are" in page


@pytest.mark.parametrize(("q", "is_printed"), [(2, True), (4, False)])
def test_only_a_printed_case_computes_them(q, is_printed):
    computed = table_row(PaperCase("circle", 1, q, 0.0375, 0.2))["variants"]["as_computed"]
    assert any("recovered" in key for key in computed) == is_printed
