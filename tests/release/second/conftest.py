"""The second release, frozen: eigenvalues, images, meshes, open surfaces, time stepping and parameters.

Commit 82ea065 wrote or read every file in stored/. Never edit those, and only ever add to these tests.
"""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored")
