"""`pf-firedrake reproduce`: the whole workflow in the current folder, with no checkout."""

import argparse
import os
import re
import sys
from itertools import pairwise
from pathlib import Path

from pf_firedrake.io.yaml_file import read_yaml
from pf_firedrake.support.errors import PhaseFieldError

PACKAGE = Path(__file__).resolve().parents[1]
CLUSTER_PROFILES = ("slurm", "pbs")
SETS_CORES = re.compile(r"-[a-zA-Z]*[cj](\d+|all|unlimited)?|--(cores|jobs|profile|executor)(=.*)?|-e")
HELP = """\
usage: pf-firedrake reproduce [TARGET...] [SNAKEMAKE'S ARGUMENTS]

Recompute the paper's tables and figure into results/ in the current folder.

targets: table1 to table5, figure1, studies, sweeps, and the name of each table of your own;
         by default, everything

  --cores N               use at most N cores (default: all)
  --config max_level=N    run rows 0 to N only, and leave Figure 1 out
  --config gamma=G        keep each table's epsilon, and set h = epsilon/G (half that for P2)
  --config ranks=N        give every solve N ranks
  --profile slurm|pbs     submit the solves to a cluster
  --dry-run               list the jobs, and run nothing
  --report FILE.html      after a run, gather its results in one page

`snakemake --help` lists the other arguments. A config.yaml in the current folder overrides
single keys of the bundled one, {config}"""


def reproduce(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(HELP.format(config=workflow_root() / "config.yaml"))
        return 0
    check_config_arguments(arguments)
    command = [sys.executable, "-P", "-m", "snakemake", *snakemake_arguments(arguments)]
    sys.stdout.flush()
    # Becoming Snakemake, rather than starting it, lets signals and the exit status pass unchanged.
    os.execv(sys.executable, command)


def workflow_root() -> Path:
    """A wheel carries the checkout's Snakefile, config, rules and profiles inside the package."""
    bundled = PACKAGE / "bundled"
    return bundled if bundled.is_dir() else PACKAGE.parent


def snakemake_arguments(arguments: list[str]) -> list[str]:
    words = [
        part
        for word in arguments
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for index, (flag, name) in enumerate(pairwise(words)):
        if flag == "--profile" and name in CLUSTER_PROFILES and not _is_profile(Path(name)):
            words[index + 1] = str(workflow_root() / "profiles" / name)
    cores = [] if any(map(SETS_CORES.fullmatch, words)) else ["--cores", "all"]
    return [*cores, *_own_profile(words), "--snakefile", str(workflow_root() / "Snakefile"), *words]


def snakemake() -> None:
    """What `./run snakemake` runs."""
    words = sys.argv[1:]
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--snakefile", "-s", type=Path, default=Path("Snakefile"), nargs="?")
    snakefile = parser.parse_known_args(words)[0].snakefile
    if snakefile and snakefile.resolve() == workflow_root() / "Snakefile":
        words = [*_own_profile(words), *words]
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *words])


def _own_profile(words: list[str]) -> list[str]:
    """Left to itself, Snakemake prefers any folder here that is called `default` or `profiles/default`."""
    if any(word.startswith("--workflow-profile") for word in words):
        return []
    return [f"--workflow-profile={workflow_root() / 'profiles' / 'default'}"]


def _is_profile(path: Path) -> bool:
    return path.is_file() or any(any(path.glob(f"{stem}*.yaml")) for stem in ("config", "profile"))


def check_config_arguments(arguments: list[str]) -> None:
    """Snakemake meets these mistakes before it reads the Snakefile, and answers them with a traceback."""
    flag = None
    for word in arguments:
        if word.startswith("-"):
            flag = word
        elif flag in ("--config", "-C") and not re.match(r"[a-zA-Z_][\w-]*\w=", word):
            raise PhaseFieldError(
                f"--config: {word!r} is not a setting such as max_level=1. Name targets before --config."
            )
        elif flag in ("--configfile", "--configfiles"):
            read_yaml(word)
            try:
                Path(word).read_text(encoding="utf-8")
            except UnicodeDecodeError:
                raise PhaseFieldError(f"{word}: Snakemake needs a --configfile saved as UTF-8.") from None
