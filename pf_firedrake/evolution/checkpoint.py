"""checkpoint.npz: all that a run needs to go on, on any number of ranks. docs/outputs.md describes it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pf_firedrake.evolution.identity import changes
from pf_firedrake.io.tree_archive import Tree, read_tree, write_tree
from pf_firedrake.support.errors import PhaseFieldError

CHECKPOINT, FORMAT = "checkpoint.npz", 2


class Checkpoint(NamedTuple):
    """The state of a run after a step, and how much of its folder belongs to that state."""

    # As `identity_of` gives it.
    problem: Mapping[str, str]
    t: float
    outputs: int
    # The `Mark` of each table.
    marks: Mapping[str, tuple[int, int]]
    # The entries of the summary at the last of those outputs.
    facts: dict[str, Any]
    # The stepping's own part.
    run: Tree

    def write(self, folder: Path) -> None:
        write_tree(folder / CHECKPOINT, {"format": FORMAT, **self._asdict()})


def from_format_1(run: Tree) -> Tree:
    """That format lacks the sum of the steps' shifts in time, which then counts from the checkpoint."""
    return run | {
        name: run[name] | {"trajectory": run[name]["trajectory"] | {"time_shift": 0.0}}
        for name in ("main", "companion")
    }


def read_checkpoint(folder: Path, problem: Mapping[str, str], end: float) -> Checkpoint:
    """The one in this folder, if this problem can go on from it."""
    path = folder / CHECKPOINT
    if not path.is_file():
        raise PhaseFieldError(
            f"there is nothing to resume in {folder}: it has no {CHECKPOINT}. Name the folder of the "
            "earlier run, or start afresh"
        )
    tree = read_tree(path)
    if isinstance(version := tree.pop("format", None), int) and version > FORMAT:
        raise PhaseFieldError(f"{path} has the format {version}, which needs a newer pf-firedrake")
    if version not in (1, FORMAT) or set(tree) != set(Checkpoint._fields):
        raise PhaseFieldError(f"{path} is damaged, or is no checkpoint")
    checkpoint = Checkpoint(**tree)
    if version == 1:
        checkpoint = checkpoint._replace(run=from_format_1(checkpoint.run))
    if changed := changes(checkpoint.problem, problem):
        raise PhaseFieldError(
            f"cannot resume the run in {folder}, because the problem has changed: {changed}. Only time.end, "
            "time.outputs and picture may change. Undo the change, or start afresh"
        )
    if end < checkpoint.t * (1 - 1e-12):
        raise PhaseFieldError(
            f"cannot resume the run in {folder}: it has reached t = {checkpoint.t:g}, which is after the end "
            f"{end:g}. Give a later end, or start afresh"
        )
    return checkpoint
