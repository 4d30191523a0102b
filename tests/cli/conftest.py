import pytest


@pytest.fixture
def command(python, tmp_path):
    """Runs pf-firedrake in an empty folder."""
    return lambda *arguments, ranks=1: python(["-m", "pf_firedrake", *arguments], ranks, tmp_path)


@pytest.fixture
def problem(tmp_path):
    """Writes problem.yaml: the unit circle, but for the keys given."""

    def write(**keys):
        keys = {"level_set": "x^2 + y^2 - 1", "box": [[-2, 2]] * 2, "exact": "x y", "spacing": 0.1} | keys
        lines = [f"{key}: {value}\n" for key, value in keys.items() if value is not None]
        (tmp_path / "problem.yaml").write_text("".join(lines))
        return "problem.yaml"

    return write
