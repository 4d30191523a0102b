"""Runs the commands and snippets of the manual, page by page, and checks its links.

The README's `console` blocks are this test run, the full workflow, which tests/published covers, and the
example `turing`.
"""

import ast
import inspect
import os
import re
import subprocess
from pathlib import Path
from unittest.mock import ANY

import pytest
import yaml

import pf_firedrake as pf
from docs import reference
from pf_firedrake.io.examples import example_text

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        # The fit runs `evolve` many times.
        pytest.param(page, marks=[pytest.mark.full] * (page.name == "fitting.md"))
        for page in PAGES
        if {"sh", "python"} & {kind for kind, _ in blocks(page)}
    ],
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


def test_the_readmes_turing_spots_are_the_example():
    (shown,) = (yaml.safe_load(text) for _, text in blocks(PAGES[0]) if text.startswith("# spots.yaml"))
    assert shown | {"seed": 0, "observables": ANY} == yaml.safe_load(example_text("turing"))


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


def defined_in(path):
    tree = ast.parse(path.read_text())
    definitions = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    assigned = (
        node for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    return definitions | {node.id for node in assigned}


def test_the_files_and_names_that_the_manual_cites_exist():
    text = " ".join(" ".join(page.read_text().split()) for page in PAGES)
    cited = re.findall(r"`(\w+/[\w/]+\.(?:py|smk))`(?:: `(\w+)`)?", text)
    assert len(cited) > 40 and sum(bool(name) for _, name in cited) > 20
    for file, name in cited:
        (path,) = (path for path in (ROOT / file, ROOT / "pf_firedrake" / file) if path.is_file())
        assert not name or name in defined_in(path), f"{file} does not define {name}"


def test_the_reference_is_up_to_date_and_has_every_public_name_with_its_parameters():
    assert (ROOT / "docs" / "api.md").read_text() == reference.page(), "run docs/reference.py"
    assert sorted(reference.PUBLIC) == sorted(pf.__all__)
    for name, members in reference.PUBLIC.items():
        public = getattr(pf, name)
        described = [] if name in reference.NOT_CALLED else [public]
        for each in [*described, *(getattr(public, member) for member in members)]:
            parameters = set(inspect.signature(each).parameters) - {"self"} if callable(each) else set()
            assert parameters <= set(re.findall(r"^ +(\w+):", each.__doc__, re.MULTILINE)), each
