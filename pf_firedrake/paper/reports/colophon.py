"""What made the PDF, in words: the command, the commit, the machine and the versions."""

from typing import Any

from pf_firedrake.io import markup
from pf_firedrake.paper.reports.captions import captioned_table

# As `Provenance.of_report` gives it.
Origin = dict[str, Any]


def stamp(origin: Origin) -> list[dict[str, Any]]:
    """For each run that had a part in the report: a sentence that leads up to its command, and that."""
    this_run, *others = origin["runs"]
    total = sum(run["solves"] for run in origin["runs"])
    lines = [(f"Made by pf-firedrake {origin['version']} {_commit(this_run)}", this_run["command"])]
    for run in others:
        source = f"an earlier run {_commit(run)}" if run["command"] else "a run of which no account was kept"
        lines.append((f"{run['solves']} of its {total} solves came from {source}", run["command"]))
    return [
        {"text": text + (", with the command" if command else "."), "command": command}
        for text, command in lines
    ]


def versions_blocks(origin: Origin) -> list[str]:
    versions = [(name, markup.listed(each)) for name, each in sorted(origin["versions"].items())]
    half = -(-len(versions) // 2)
    lines = [
        [*left, *right] for left, right in zip(versions[:half], [*versions[half:], ("", "")], strict=False)
    ]
    caption = "The versions of the software. Where the solves used different ones, all are given."
    return [
        f"The command and the commit stand under the title. The command ran on {origin['platform']}.",
        captioned_table(caption, ["Software", "Version"] * 2, lines),
    ]


def _commit(run: dict[str, Any]) -> str:
    if not run["commit"]:
        return "at an unknown commit"
    return f"at commit {run['commit'][:12]}" + (" plus uncommitted changes" if run["modified"] else "")
