# Reproduces Tables 1 to 5 and Figure 1 of Barrett, Deckelnick and Styles. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/reports.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/own_tables.smk"


ALL_BUT_SWEEPS = [
    *REPORT_OUTPUTS,
    *OWN_TABLE_OUTPUTS,
    *rules.studies.input,
    *rules.provenance.output,
    *(rules.publish.output if IS_PAPER_SET else []),
]


rule all:
    """Every table and figure, the comparison with the paper, the studies and the sweeps."""
    default_target: RUN.has_default_target
    input:
        ALL_BUT_SWEEPS,
        sweeps_checked("all"),


onstart:
    RUN.start()


onsuccess:
    RUN.finish("succeeded")


onerror:
    RUN.finish("failed")
