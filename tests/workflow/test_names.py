import pytest

from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.workflow.config import check_study_name


@pytest.mark.parametrize("name", ["torus", "My_surface-2", "3d", "a" * 64])
def test_plain_names_pass(name):
    assert check_study_name(name) == name


@pytest.mark.parametrize(
    "name",
    ["", "..", "-a", "_a", "a\n", "a" * 65, None, 3, *(f"a{c}b" for c in "/\\. ;,$`'\"{}%&#~^=+@*|é\0")],
)
def test_other_names_are_refused(name):
    with pytest.raises(PhaseFieldError, match="cannot name a study"):
        check_study_name(name)
