# Everything that is rendered from the records. None of it solves anything.
# Most rules run within Snakemake's process, since starting Python would take longer than they do.

PUBLISHED = WORKFLOW_DIR / "published.csv"
PUBLISHED_FIGURE = WORKFLOW_DIR / "published_figure.csv"
ROW_RECORDS = [record for table in TABLES for record in table_records(table)]
REACTIONS = config["example3"]["reactions"] if WITH_EXAMPLE3 else []
COMPARED = {
    "records": ROW_RECORDS,
    "example3": "results/records/example3.json" if WITH_EXAMPLE3 else [],
    "published": PUBLISHED,
    "published_figure": PUBLISHED_FIGURE,
}


include: "rendered.smk"
include: "evidence.smk"


THEOREM_PAGES = [STUDY_PAGES[name] for name in ("theorem", "hypotheses") if name in STUDY_PAGES]


rule collect_errors:
    """E1 to E4 and their orders, for every row and both variants."""
    input:
        records=ROW_RECORDS,
    output:
        csv="results/errors.csv",
    log:
        "results/logs/render/errors.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.records"),
    run:
        render("paper.reports.records:write_errors", input.records, output.csv)


rule collect_example3:
    """The range of Example 3's solution for each a0."""
    input:
        record="results/records/example3.json",
    output:
        csv="results/example3.csv",
    log:
        "results/logs/render/example3.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.records"),
    run:
        render("paper.reports.records:write_example3", input.record, output.csv)


rule render_table:
    """One table in the paper's layout, and its plot."""
    input:
        records=lambda wildcards: table_records(wildcards.table),
        published=PUBLISHED,
    output:
        page="results/figures/table{table}.md",
        tex="results/figures/table{table}.tex",
        csv="results/figures/table{table}.csv",
        plot="results/figures/table{table}.png",
        as_written=multiext("results/figures/table{table}_as_written", ".md", ".tex", ".csv"),
    log:
        "results/logs/render/table{table}.log",
    wildcard_constraints:
        table=r"\d+",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.tables"),
    run:
        render("paper.reports.tables:write_table", input.records, input.published, output.page)


if WITH_EXAMPLE3:

    rule render_figure1:
        """Figure 1, for each a0."""
        input:
            surface="results/example3.vtu",
        output:
            [
                report(path, caption="../report/figure1.rst", category="Figure 1", labels={"a0": f"{a0:g}"})
                for a0, path in zip(REACTIONS, FIGURE1_OUTPUTS)
            ],
        log:
            "results/logs/render/figure1.log",
        # Before the short solves, which can then fill the other cores.
        priority: 30
        resources:
            mem_mb=2000,
            runtime=10,
            machine_cores=1,
            machine_mb=2000,
        params:
            reactions=REACTIONS,
            code=code_fingerprint("pf_firedrake.paper.reports.figure1"),
        run:
            render_apart("paper.reports.figure1", input.surface, *chain(*zip(params.reactions, output)))


rule compare:
    """A verdict on every published number."""
    input:
        **COMPARED,
    output:
        csv=report(
            "results/figures/comparison.csv",
            caption="../report/comparison.rst",
            category="Comparison with the paper",
            labels={"page": "every number, as CSV"},
        ),
    log:
        "results/logs/render/comparison.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.comparison"),
    run:
        render("paper.reports.comparison:write_verdicts", compared(input), output.csv)


rule render_comparison:
    """The comparison as a page to read."""
    input:
        **COMPARED,
        evidence=[files[0] for files in EVIDENCE_PAGES.values()],
        studies=[files[0] for files in STUDY_PAGES.values()],
        figure1=FIGURE1_OUTPUTS,
    output:
        page="results/figures/comparison.md",
    log:
        "results/logs/render/comparison_page.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.comparison_page"),
    run:
        render(
            "paper.reports.comparison_page:write_comparison_page",
            compared(input),
            input.evidence,
            input.studies,
            input.figure1,
            output.page,
        )


rule render_pdf:
    """The comparison for a referee, in a few pages."""
    input:
        **COMPARED,
        evidence=[files[0] for files in EVIDENCE_PAGES.values()],
        theorem=[files[0] for files in THEOREM_PAGES],
        pictures=[path for files in (*THEOREM_PAGES, *EVIDENCE_PAGES.values()) for path in files[1:]],
        figure1=FIGURE1_OUTPUTS,
        solves=[job.record for job in PLAN.jobs.values() if job.kind in ("theorem", "surface_fem")],
        template=WORKFLOW_DIR / "report" / "reproduction.typ",
    output:
        pdf=report(
            "results/figures/reproduction.pdf",
            caption="../report/reproduction.rst",
            category="Comparison with the paper",
            labels={"page": "for a referee, as PDF"},
        ),
    log:
        "results/logs/render/reproduction.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.referee"),
        config=RUN.provenance.config_of_report(),
    run:
        render("paper.reports.referee:write_pdf", *contents_of_pdf(input), output.pdf)


rule render_html:
    """A page with its pictures embedded, since Snakemake's report does not show Markdown."""
    input:
        lambda wildcards: PAGES[wildcards.page],
    output:
        html=report(
            "results/pages/{page}.html",
            caption="../report/page.rst",
            category=page_category,
            labels=page_labels,
        ),
    log:
        "results/logs/render/pages/{page}.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.io.markup"),
    run:
        render("io.markup:write_html", input[0], output.html)
