"""Runs the commands and snippets of the manual, page by page, and checks its links.

The README's `console` block is this test run and the full workflow, which tests/published covers.
"""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & {kind for kind, _ in blocks(page)}],
    ids=lambda p: p.name,
)
def test_every_command_and_snippet_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").write_text(f'#!/bin/sh\nexec "{ROOT}/run" "$@"\n')
    (tmp_path / "run").chmod(0o755)
    names = {}
    for kind, text in blocks(page):
        if kind == "yaml":
            Path(re.match(r"# (\S+\.yaml)\n", text)[1]).write_text(text)
        elif kind == "csv":
            Path("points.csv").write_text(text)
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif kind == "sh":
            done = subprocess.run(["bash", "-ec", text], env=dict(os.environ), capture_output=True, text=True)
            assert (done.returncode, done.stderr) == (0, "")
    assert list(tmp_path.rglob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_page_on_the_method_names_code_that_exists():
    cited = re.findall(r"`(\w+/[\w/]+\.py)`(?:: `(\w+)`)?", (ROOT / "docs/method.md").read_text())
    assert len(cited) > 20
    for file, name in cited:
        assert name in (ROOT / "pf_firedrake" / file).read_text()
