"""What a cluster's site needs kept as it is: the names of its accounts and queues, and SLURM's variables."""

import json
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from snakemake.resources import Resource

_NAMES = (
    "slurm_account",
    "slurm_partition",
    "pbs_account",
    "pbs_queue",
    "launcher",
    "qos",
    "constraint",
    "clusters",
)
# With quotes or brackets, a value is an expression on purpose.
_EXPRESSION = re.compile(r"""None$|.*['"(\[]""")
_KEPT = "PF_FIREDRAKE_KEPT_SLURM"
# The user's own settings. All others describe one allocation.
_OF_THE_USER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_MPI_TYPE")


def keep_names_as_text(settings: Any) -> None:
    """Snakemake evaluates resources: it would take `all` for Python's function, and 2024-123 for 1901."""
    for resources in settings._parsed_default_resources, *settings._parsed_overwrite_resources.values():
        for name in set(_NAMES).intersection(resources):
            text = _as_typed(name, resources[name].raw)
            if text is not None and not _EXPRESSION.match(text):
                text = os.path.expanduser(os.path.expandvars(text))
                # The raw form is what the jobs' own Snakemake is given.
                resources[name] = Resource(name, text, raw=repr(text))


def _as_typed(name: str, raw: str | int | None) -> str | None:
    """Digits have become a number by now, and lost their leading zeros."""
    if not isinstance(raw, int):
        return raw
    typed = (match[1] for word in sys.argv if (match := re.search(rf"\b{name}=(\d+(?:_\d+)*)$", word)))
    return next((text for text in typed if int(text) == raw), str(raw))


def keep_slurm_variables() -> None:
    """Within a job, SLURM's executor drops most of them before the solve starts. The launchers need them."""
    kept = kept_slurm_variables(os.environ)
    if kept.get("SLURM_JOB_ID") != os.environ.get("SLURM_JOB_ID"):
        kept = {name: value for name, value in kept.items() if name in _OF_THE_USER}
    present = {name: value for name, value in os.environ.items() if name.startswith(("SLURM_", "SRUN_"))}
    os.environ[_KEPT] = json.dumps(kept | present).encode().hex()


def kept_slurm_variables(environment: Mapping[str, str]) -> dict[str, str]:
    # In hexadecimal, since `qsub -V` mangles quotes and commas.
    return dict(json.loads(bytes.fromhex(environment.get(_KEPT, "")) or "{}"))
