"""The workflow as a module of a Snakefile in another folder, and how its rules describe themselves."""

import json
import re
from collections import Counter

import pandas as pd
import pytest

CALLER = """
rule mine:
    input: "{prefix}results/figures/table1_as_written.csv"
    output: "copy.csv"
    shell: "cp {{input}} {{output}}"

module pf:
    snakefile: {snakefile!r}
    {directives}

use rule * from pf as pf_*

onstart:
    print("the caller starts")

onsuccess:
    print("the caller ends")
"""


@pytest.fixture
def caller(real):
    def write(*directives, prefix=""):
        snakefile, lines = str(real.root / "Snakefile"), "\n    ".join(directives)
        text = CALLER.format(snakefile=snakefile, directives=lines, prefix=prefix)
        (real.path / "Snakefile").write_text(text)
        return real

    real.location = []
    # This file is the caller's, and the module must not read it.
    (real.path / "config.yaml").write_text("samples: [a, b]\n")
    return write


def test_a_table_is_made_under_a_prefix_with_the_modules_config(caller):
    folder = caller(
        'config: {"tables": {"table1": {"levels": 1, "q": 6}}}', 'prefix: "paper"', prefix="paper/"
    )
    assert re.findall(r"the caller (\w+)", folder.run("--cores", "1")) == ["starts", "ends"]
    # With q = 6 this is the first row of Table 2, as the text defines it.
    expected = pd.read_csv(folder.root / "paper_figures" / "table2_as_written.csv").head(1)
    pd.testing.assert_frame_equal(pd.read_csv(folder.path / "copy.csv"), expected)
    run = json.loads((folder.path / "paper" / "results" / "provenance" / "run.json").read_text())
    assert (run["status"], [job["job"] for job in run["solved"]]) == ("succeeded", ["table1/level0"])
    assert not (folder.path / "results").exists()

    (folder.path / "paper" / "results" / "records" / "table1" / "level0.json").write_text("{")
    assert folder.would_solve() == {"table1/level0"}


@pytest.mark.parametrize("directives", [[], ["config: config"]])
def test_the_callers_own_keys_are_passed_over(caller, directives):
    folder = caller(*directives)
    assert folder.would_solve("--config", "max_level=1", "samples=3") == {"table1/level0", "table1/level1"}


@pytest.mark.parametrize(
    ("directive", "arguments", "message"),
    [
        ('config: {"levels": 1}', [], "the module's config: unknown key 'levels'"),
        ("config: config", ["--config", "max_levl=0"], "Did you mean 'max_level'"),
        ('config: {"gamma": 500}', ["pf_table4"], "MB, and this machine has"),
    ],
)
def test_a_module_refuses_before_any_solve(caller, directive, arguments, message):
    output = caller(directive).run(*arguments, "--cores", "1", succeeds=False)
    assert message in output and "Traceback" not in output


def test_every_rule_has_a_description_of_its_own(real):
    lines = [line for line in real.run("--list-rules").splitlines() if "profile" not in line]
    assert len(lines) > 20 and [line for line in lines if not re.fullmatch(r"\w+ \(.+\)", line)] == []
    assert Counter(line.split(" ", 1)[1] for line in lines).most_common(1)[0][1] == 1
