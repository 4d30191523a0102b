"""The programs that the workflow runs: `python -m pf_firedrake.studies.jobs.KIND SPEC RECORD [SURFACE]`."""

from pf_firedrake.startup import import_firedrake

import_firedrake()
