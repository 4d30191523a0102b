"""One level of a convergence study of a user's problem."""

from pf_firedrake.inputs.problem import problem_from_mapping
from pf_firedrake.studies.convergence import study_level
from pf_firedrake.studies.jobs.runner import Record, run_job
from pf_firedrake.studies.posed import pose


def compute(spec: Record) -> Record:
    problem = problem_from_mapping(spec["problem"])
    return study_level(problem, *pose(problem), spec["level"])


if __name__ == "__main__":
    run_job("problem_level", compute)
