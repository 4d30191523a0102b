# Convergence studies of the problem files that the config lists.


rule studies:
    """The convergence studies alone."""
    input:
        expand("results/studies/{study}/convergence.csv", study=PLAN.studies),


rule render_study:
    """One convergence study's table and plot."""
    input:
        study_records,
    output:
        csv=report(
            "results/studies/{study}/convergence.csv",
            caption="../report/study.rst",
            category="Convergence studies",
            labels={"study": "{study}", "shows": "table"},
        ),
        tex="results/studies/{study}/convergence.tex",
        plot=report(
            "results/studies/{study}/convergence.png",
            caption="../report/study.rst",
            category="Convergence studies",
            labels={"study": "{study}", "shows": "plot"},
        ),
    log:
        "results/logs/studies/{study}/render.log",
    localrule: True
    params:
        code=lambda wildcards: code_fingerprint("pf_firedrake.elliptic.convergence_table"),
    run:
        render("elliptic.convergence_table:write_study", wildcards.study, input, Path(output.csv).parent)
