"""The first release, frozen: what users wrote against it, and what they stored with it, must keep working.

Commit 7d1a639 wrote or read every file in stored/. Never edit those, and only ever add to these tests.
"""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored")


@pytest.fixture
def command(python, stored):
    """Runs pf-firedrake among a copy of the stored files, and returns what it prints."""

    def run(*arguments):
        done = python(["-m", "pf_firedrake", *arguments], 1, stored)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run
