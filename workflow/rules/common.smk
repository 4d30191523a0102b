# The config, the plan of the run, and the names that the other rule files share.

from itertools import chain
from pathlib import Path

from pf_firedrake.workflow.fingerprint import code_fingerprint, solve_fingerprint
from pf_firedrake.workflow.folder import copy_files
from pf_firedrake.workflow.render import render, render_apart
from pf_firedrake.workflow.run import Run

WORKFLOW_DIR = Path(workflow.basedir, "workflow")

RUN = Run(workflow)
PLAN = RUN.plan
RESOURCES = RUN.resources
config.update(PLAN.config)

TABLES = {table: list(range(len(cases))) for table, cases in PLAN.tables.items()}
CORRECTED_LEVELS = PLAN.corrected_levels
WITH_EXAMPLE3 = "example3" in PLAN.jobs
WITH_THEOREM = "theorem" in PLAN.jobs
IS_PAPER_SET = PLAN.is_paper_set


def table_records(table):
    return [PLAN.jobs[f"table{table}/level{level}"].record for level in TABLES[int(table)]]


def study_records(wildcards):
    return [job.record for job in PLAN.studies[wildcards.study]]


def rendered_figures():
    return sorted({str(path) for path in REPORT_OUTPUTS if Path(path).is_relative_to("results/figures")})
