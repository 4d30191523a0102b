"""A checkpoint of format 1 keeps resuming. Never make the stored one again: add a migration."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from pf_firedrake.evolution.checkpoint import from_format_1
from pf_firedrake.io.tree_archive import read_tree

STORED = Path(__file__).parent / "stored"


def names(tree):
    return {key: names(value) for key, value in tree.items()} if isinstance(tree, dict) else None


def test_a_stored_run_is_taken_further(python, tmp_path):
    command = ["-m", "pf_firedrake", "evolve", STORED / "decay.yaml", "--no-plot", "--out"]
    folder = shutil.copytree(STORED / "decay", tmp_path / "stored")
    done = python([*command, folder, "--resume", "--set", "end=1", "--set", "outputs=2"])
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(folder / "observables.csv")
    np.testing.assert_allclose(
        table[["moment", "pool"]], np.outer(np.exp([0, -0.5, -1]), [np.pi, 1]), rtol=1e-4
    )

    # An attribute that was renamed would be restored under its old name, and silently lost.
    assert python([*command, tmp_path / "new"]).returncode == 0
    stored, new = (read_tree(each / "checkpoint.npz")["run"] for each in (STORED / "decay", tmp_path / "new"))
    assert names(from_format_1(stored)) == names(new)
