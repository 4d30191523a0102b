# The config, the plan of the run, and the names that the other rule files share.

from itertools import chain
from pathlib import Path

from pf_firedrake.workflow.fingerprint import code_fingerprint, solve_fingerprint
from pf_firedrake.workflow.folder import copy_files
from pf_firedrake.workflow.render import render, render_apart
from pf_firedrake.workflow.run import Run

# Not workflow.basedir, which in a module is the caller's folder.
WORKFLOW_DIR = Path(str(workflow.current_basedir)).parent

RUN = Run(workflow, WORKFLOW_DIR.parent)
PLAN = RUN.plan
RESOURCES = RUN.resources
# Not an update, since a module's config may be the caller's own.
config = PLAN.config

TABLES = {table: list(range(len(cases))) for table, cases in PLAN.tables.items()}
CORRECTED_LEVELS = PLAN.corrected_levels
WITH_EXAMPLE3 = "example3" in PLAN.jobs
WITH_THEOREM = "theorem" in PLAN.jobs
IS_PAPER_SET = PLAN.is_paper_set


def describe(rule_name, description):
    """For --list-rules. A rule that is made in a loop, or by `use rule`, cannot have a docstring of its own."""
    getattr(rules, rule_name).rule.docstring = description


def table_records(table):
    return [PLAN.jobs[f"table{table}/level{level}"].record for level in TABLES[int(table)]]


def study_records(wildcards):
    return [job.record for job in PLAN.studies[wildcards.study]]


def own_table_outputs(name):
    return [f"results/figures/{name}.{suffix}" for suffix in ("md", "tex", "csv", "png")]


def sweeps_checked(target):
    return [f"results/records/sweeps/{target}.checked"] if PLAN.sweeps else []


def rendered_figures():
    return sorted({str(path) for path in REPORT_OUTPUTS if Path(path).is_relative_to("results/figures")})


def render_table_and_plot(planned, output):
    outcomes = planned.outcomes()
    render("sweeps.table:write_table", planned.sweep, outcomes, output.csv)
    render("sweeps.plot:draw_sweep", planned.sweep, outcomes, output.plot)


def contents_of_pdf(input):
    provenance = RUN.provenance.of_report(input)
    return compared(input), input.theorem, input.evidence, input.figure1, provenance, input.template
