import subprocess
import sys

import pytest

from pf_firedrake.workflow.fingerprint import code_fingerprint, imported_by
from pf_firedrake.workflow.runner import JOB_MODULES


def test_imports_on_demand_count_and_those_for_types_do_not():
    modules = imported_by("pf_firedrake.method.schemes.corrected")
    assert {"pf_firedrake", "pf_firedrake.method.schemes", "pf_firedrake.method.mean_weights"} <= modules
    assert "pf_firedrake.band.band" not in imported_by("pf_firedrake")


def test_a_mistyped_module_is_not_given_a_constant_fingerprint():
    with pytest.raises(Exception, match="no_such_module"):
        code_fingerprint("pf_firedrake.no_such_module")


def test_the_solves_depend_on_all_that_they_import_and_on_no_report(checkout):
    script = f"import sys, {', '.join(JOB_MODULES.values())}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=checkout, text=True).split()
    found = set().union(*map(imported_by, JOB_MODULES.values()))
    assert {name for name in loaded if name.startswith("pf_firedrake")} <= found
    assert not [
        name for name in loaded if name.startswith(("pf_firedrake.plotting", "pf_firedrake.paper.reports"))
    ]
