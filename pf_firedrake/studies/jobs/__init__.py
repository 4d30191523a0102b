"""The programs that the workflow runs: `python -m pf_firedrake.studies.jobs.KIND SPEC RECORD [SURFACE]`."""
