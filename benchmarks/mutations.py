"""Do the regression tests have teeth? Break a copy of the checkout in five ways, and see which tests fail.

./run python benchmarks/mutations.py
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tabulate import tabulate

ROOT = Path(__file__).resolve().parents[1]
NEEDED = ("pf_firedrake", "workflow", "profiles", "tests", "Snakefile", "config.yaml", "pyproject.toml")


@dataclass(frozen=True)
class Mutation:
    name: str
    file: str
    old: str
    new: str


MUTATIONS = (
    Mutation(
        "Exponent 2q in place of 2(q+1)",
        "pf_firedrake/method/profile.py",
        "round(2 * (self.q + 1))",
        "round(2 * self.q)",
    ),
    Mutation(
        "FIAT's quadrature rule of degree q",
        "pf_firedrake/paper/band.py",
        "self.case, self.comm = case, comm",
        "self.case, self.comm = case, comm; from pf_firedrake.method.quadrature import simplex_rule; "
        "PaperCase.rule = simplex_rule(SURFACES[case.surface].dim, case.q)",
    ),
    Mutation(
        "The midpoints of the edges as the rule for q = 2",
        "pf_firedrake/method/quadrature.py",
        "_near_vertex(2, 1 / 3, 1 / 6)",
        "_near_vertex(2, 1 / 3, 1 / 2)",
    ),
    Mutation(
        r"No \|∇φ\| in the forms",
        "pf_firedrake/paper/band.py",
        "self.calculus(is_exact * self.exact_slope + (1 - is_exact) * interpolated)",
        "self.calculus(1)",
    ),
    Mutation(
        "Cut-off ε·arccos(h/2ε) in place of ε·arccos(h/ε)",
        "pf_firedrake/paper/case.py",
        "acos(self.h / self.epsilon)",
        "acos(self.h / self.epsilon / 2)",
    ),
)


def copy_checkout(folder: Path, mutation: Mutation | None) -> None:
    for name in NEEDED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    if mutation:
        (folder / mutation.file).write_text(mutated_source(mutation), encoding="utf-8")


def mutated_source(mutation: Mutation) -> str:
    source = (ROOT / mutation.file).read_text(encoding="utf-8")
    if source.count(mutation.old) != 1:
        sys.exit(f"{mutation.file} no longer holds {mutation.old!r} exactly once; update this script")
    return source.replace(mutation.old, mutation.new)


def failed_tests(mutation: Mutation | None) -> list[str]:
    """Run the tests of each table's first row on a copy, and name those whose assertions fail."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        copy_checkout(folder, mutation)
        tests = [f"tests/published/test_{name}.py" for name in ("cells", "first_rows")]
        command = [sys.executable, "-m", "pytest", *tests, "-k", "row0", "--junitxml=tests.xml"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([temporary, os.getenv("PYTHONPATH", "")])}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        ran = done.returncode in (0, 1)
        cases = list(ElementTree.parse(folder / "tests.xml").iter("testcase")) if ran else []
    # A crash is not a catch: it says nothing of the numbers.
    if not cases or any(case.find("error") is not None for case in cases):
        sys.exit(f"the tests did not run to their assertions:\n{(done.stdout + done.stderr)[-3000:]}")
    return [case.attrib["name"] for case in cases if case.find("failure") is not None]


def tables_by_test(failures: list[str]) -> dict[str, str]:
    tables: dict[str, set[str]] = defaultdict(set)
    for name in failures:
        tables[name.partition("[")[0]] |= set(re.findall(r"table(\d)", name))
    return {f"`{test}`": ", ".join(sorted(numbers)) for test, numbers in tables.items()}


def main() -> int:
    for mutation in MUTATIONS:
        mutated_source(mutation)
    print("Testing the unchanged copy", file=sys.stderr)
    if failures := failed_tests(None):
        sys.exit(f"tests fail with no mutation: {', '.join(failures)}")
    lines = []
    for mutation in MUTATIONS:
        print(f"Testing: {mutation.name}", file=sys.stderr)
        failures = failed_tests(mutation)
        lines.append({"Mutation": mutation.name, "Failures": len(failures), **tables_by_test(failures)})
    print("Under each test stand the tables in which it failed.\n")
    print(tabulate(lines, "keys", tablefmt="github", missingval="none", disable_numparse=True))
    return 0 if all(line["Failures"] for line in lines) else 1


if __name__ == "__main__":
    sys.exit(main())
