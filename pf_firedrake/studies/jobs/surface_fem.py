"""Example 3 by surface finite elements."""

from pf_firedrake.studies.jobs.runner import run_job
from pf_firedrake.studies.paper.surface_fem import surface_fem

if __name__ == "__main__":
    run_job("surface_fem", lambda spec: surface_fem(spec["spacing"], spec["reactions"]))
