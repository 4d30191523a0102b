# The user's own tables. This file comes last, since a table's name must differ from that of every other rule.


rule render_own_table:
    """A table of your own as Markdown, LaTeX and CSV, and its plot."""
    input:
        records=lambda wildcards: [PLAN.jobs[row.job_name].record for row in PLAN.own_tables[wildcards.own]],
    output:
        page="results/figures/{own}.md",
        tex="results/figures/{own}.tex",
        csv=report(
            "results/figures/{own}.csv",
            caption="../report/own_table.rst",
            category="Your own tables",
            labels={"table": "{own}", "shows": "table"},
        ),
        plot=report(
            "results/figures/{own}.png",
            caption="../report/own_table.rst",
            category="Your own tables",
            labels={"table": "{own}", "shows": "plot"},
        ),
    log:
        "results/logs/tables/{own}/render.log",
    wildcard_constraints:
        own="|".join(PLAN.own_tables) or "(?!)",
    localrule: True
    params:
        columns=lambda wildcards: [row.columns for row in PLAN.own_tables[wildcards.own]],
        code=lambda wildcards: code_fingerprint("pf_firedrake.paper.reports.own_tables"),
    run:
        render("paper.reports.own_tables:write_own_table", input.records, params.columns, output.page)


RUN.refuse_taken_names(taken_files=REPORT_OUTPUTS)

for own_name in PLAN.own_tables:

    rule:
        name:
            own_name
        input:
            own_table_outputs(own_name),

    describe(own_name, f"Your own table {own_name}.")


OWN_TABLE_OUTPUTS = [path for name in PLAN.own_tables for path in own_table_outputs(name)]
