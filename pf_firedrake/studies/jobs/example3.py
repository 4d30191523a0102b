"""Example 3, and its surface for Figure 1."""

import sys
from pathlib import Path

from pf_firedrake.studies.jobs.runner import Record, run_job
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.paper.example3 import example3


def compute(spec: Record) -> Record:
    case = PaperCase(**{key: value for key, value in spec.items() if key != "reactions"})
    return example3(case, spec["reactions"], Path(sys.argv[3]))


if __name__ == "__main__":
    run_job("example3", compute)
