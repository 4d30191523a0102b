# The tables and plots of the config's sweeps. Their solves are the batches of solve.smk.


rule sweeps:
    """The sweeps alone."""
    input:
        sweeps_checked("sweeps"),


rule render_sweep:
    """The table and the plot of one sweep. A case that failed keeps its row."""
    input:
        lambda wildcards: [batch.record for batch in PLAN.sweeps[wildcards.sweep].batches],
    output:
        csv=report(
            "results/sweeps/{sweep}.csv",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"sweep": "{sweep}", "shows": "table"},
        ),
        plot=report(
            "results/sweeps/{sweep}.png",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"sweep": "{sweep}", "shows": "plot"},
        ),
    log:
        "results/logs/sweeps/{sweep}/render.log",
    wildcard_constraints:
        sweep="|".join(PLAN.sweeps) or "(?!)",
    localrule: True
    params:
        cases=lambda wildcards: PLAN.sweeps[wildcards.sweep].fingerprint,
        code=lambda wildcards: code_fingerprint("pf_firedrake.sweeps.plot"),
    run:
        render_table_and_plot(PLAN.sweeps[wildcards.sweep], output)


# A failure stops Snakemake from starting further jobs, so this one waits for all else that its target needs.
rule check_sweeps:
    """End the run in failure if a case of a sweep has failed, once all the tables are written."""
    input:
        expand("results/sweeps/{sweep}.{suffix}", sweep=PLAN.sweeps, suffix=["csv", "png"]),
        [batch.record for sweep in PLAN.sweeps.values() for batch in sweep.batches],
        lambda wildcards: ALL_BUT_SWEEPS if wildcards.target == "all" else [],
    output:
        touch("results/records/sweeps/{target}.checked"),
    log:
        "results/logs/sweeps/{target}.log",
    wildcard_constraints:
        target="all|sweeps",
    retries: 0
    localrule: True
    run:
        RUN.check_sweeps()
