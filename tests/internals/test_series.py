"""What happens under another series of Firedrake, which a patched version number stands in for."""

import re
from pathlib import Path

import pytest

from pf_firedrake.internals.series import TESTED_SERIES

OTHER_SERIES = """
import importlib.metadata, os, sys
import firedrake
real = importlib.metadata.version
importlib.metadata.version = lambda name: "2027.4.0" if name == "firedrake" else real(name)
import pf_firedrake as pf
circle = pf.Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
"""
USE_FORMS = """
try:
    print(round(firedrake.assemble(1 * pf.Band(circle, 0.1).dS), 3))
except pf.PhaseFieldError as error:
    print(error)
"""


def test_the_tested_series_is_the_one_that_run_builds():
    pins = (Path(__file__).parents[2] / "environment" / "firedrake-pins.txt").read_text()
    assert re.search(rf"^firedrake=={re.escape(TESTED_SERIES)}\.", pins, re.MULTILINE)


def test_solve_and_eigen_warn_once_and_need_only_the_compiler(python):
    script = """
print(pf.solve(circle, exact="x y").l2_error < 1e-3, pf.eigen(circle, 2).values.round(2))
print(*sorted(name.rpartition(".")[2] for name in sys.modules if name.startswith("pf_firedrake.internals.")))
"""
    done = python(["-c", OTHER_SERIES + script])
    assert done.stdout.splitlines() == ["True [0. 1.]", "compiler series start"]
    assert done.stderr.count(f"tested with Firedrake {TESTED_SERIES}, and this is Firedrake 2027.4.0") == 1


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("", "this is Firedrake 2027.4.0. It relies on Firedrake's private interfaces"),
        ("os.environ['PF_FIREDRAKE_UNTESTED'] = '1'", "6.283"),
        (
            "os.environ['PF_FIREDRAKE_UNTESTED'] = '1'; del sys.modules['pyop2'].op2; "
            "sys.modules['pyop2.op2'] = None",
            "this is Firedrake 2027.4.0, which lacks what it needs",
        ),
    ],
    ids=["refused", "overridden", "without op2"],
)
def test_forms_need_the_tested_series(python, change, expected):
    done = python(["-c", OTHER_SERIES + change + USE_FORMS])
    assert expected in done.stdout and "Traceback" not in done.stderr
