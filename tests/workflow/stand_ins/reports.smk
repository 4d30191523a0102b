# Takes the place of the rules that render, which cannot read the stand-in job's records.

table_outputs = table_records
FIGURE1_OUTPUTS = ["results/example3.vtu"]
REPORT_OUTPUTS = ["results/figures/table.md"]


rule render:
    input:
        [job.record for job in PLAN.jobs.values()],
    output:
        REPORT_OUTPUTS,
    localrule: True
    shell:
        "echo recomputed > {output}"
