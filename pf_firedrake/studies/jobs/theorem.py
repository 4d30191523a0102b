"""The study of γ and q."""

from pf_firedrake.studies.jobs.runner import run_job
from pf_firedrake.studies.paper.theorem import theorem_study

if __name__ == "__main__":
    run_job("theorem", lambda spec: theorem_study(spec["h"], spec["gammas"], spec["qs"]))
