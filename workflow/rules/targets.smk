# The named targets, and what a run leaves beside its results.

for number in range(1, 6):

    rule:
        name:
            f"table{number}"
        input:
            table_outputs(number) if number in TABLES else [],

    describe(f"table{number}", f"Table {number} of the paper, and the same table as the text defines it.")


rule figure1:
    """Figure 1 of the paper."""
    input:
        FIGURE1_OUTPUTS if WITH_EXAMPLE3 else [],


rule provenance:
    """A page of the versions, the config, and each solve's ranks, time and memory."""
    input:
        [job.record for job in PLAN.jobs.values()],
    output:
        page=report(
            "results/provenance/summary.html",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"shows": "versions, ranks, time and memory"},
        ),
    log:
        "results/logs/provenance.log",
    localrule: True
    params:
        config=PLAN.config,
        code=code_fingerprint("pf_firedrake.workflow.provenance"),
    run:
        RUN.write_summary(output.page)


if IS_PAPER_SET:

    rule publish:
        """Copy what is rendered to paper_figures/. Only the paper's full set has this step."""
        input:
            rendered_figures(),
        output:
            [path.replace("results/figures", "paper_figures", 1) for path in rendered_figures()],
        log:
            "results/logs/publish.log",
        localrule: True
        run:
            copy_files(input, output)
