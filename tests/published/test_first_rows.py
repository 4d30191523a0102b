"""Row 0 against values that the paper does not print.

They come from a separate implementation in NumPy, which is not in the repository.
test_independent.py recomputes Table 1's first row in full, with no code of the project.
"""

import pytest

AS_WRITTEN = {
    1: {"E1": 1.0526e-05, "E2": 5.7602e-04},
    2: {"E1": 1.9449e-06, "E2": 2.2591e-04},
    3: {"E1": 1.8456e-05, "E2": 2.8485e-03},
    4: {"E1": 5.7421e-07, "E2": 4.1399e-04},
    5: {"E1": 1.1974e-06, "E2": 3.4539e-05},
}
CELLS_AND_DOFS = {1: (4664, 2604), 2: (4520, 2508), 3: (48702, 11641), 4: (44778, 10776), 5: (20240, 41504)}

pytestmark = pytest.mark.parametrize(
    ("results", "table"),
    [
        pytest.param(run, table, id=f"{run}-table{table}-row0", marks=marks)
        for run, marks in (("quick", []), ("full", [pytest.mark.full]))
        for table in AS_WRITTEN
    ],
    indirect=["results"],
)


@pytest.mark.parametrize("quantity", ["E1", "E2"])
def test_as_written(results, table, quantity):
    value = results.errors.loc[("as_written", table, 0), quantity]
    assert value == pytest.approx(AS_WRITTEN[table][quantity], rel=1e-4)


def test_size_of_the_band(results, table):
    row = results.errors.loc["as_computed", table, 0]
    assert (row.cells, row.dofs) == CELLS_AND_DOFS[table]
