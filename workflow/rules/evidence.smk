# A rule for each claim that the paper's numbers part from its text, and for the two further studies.


rule evidence_weight:
    """The weight |grad phi|, on and off in the forms and in E1 and E2."""
    input:
        records=ROW_RECORDS,
        published=PUBLISHED,
    output:
        page="results/figures/evidence/weight.md",
    log:
        "results/logs/render/weight.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.evidence.weight"),
    script:
        "../scripts/render_weight.py"


rule evidence_definitions:
    """The search for a definition that gives the printed E3 and E4."""
    input:
        records=ROW_RECORDS,
        published=PUBLISHED,
    output:
        page="results/figures/evidence/definitions.md",
    log:
        "results/logs/render/definitions.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.evidence.definitions"),
    script:
        "../scripts/render_definitions.py"


rule evidence_poincare:
    """Poincaré's inequality against the printed E3 and E4 on the circle."""
    input:
        records=ROW_RECORDS,
        published=PUBLISHED,
    output:
        page="results/figures/evidence/poincare.md",
    log:
        "results/logs/render/poincare.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.evidence.poincare"),
    script:
        "../scripts/render_poincare.py"


rule evidence_sampling:
    """E4 against the number L of sample points."""
    input:
        records=ROW_RECORDS,
        published=PUBLISHED,
    output:
        page="results/figures/evidence/sampling.md",
        plot="results/figures/evidence/sampling.png",
    log:
        "results/logs/render/sampling.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.evidence.sampling"),
    script:
        "../scripts/render_sampling.py"


rule evidence_reaction:
    """Figure 1's range against a0, checked by surface finite elements."""
    input:
        example3="results/records/example3.json",
        surface_fem="results/records/surface_fem.json",
        published_figure=PUBLISHED_FIGURE,
    output:
        page="results/figures/evidence/reaction.md",
    log:
        "results/logs/render/reaction.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.evidence.reaction"),
    script:
        "../scripts/render_reaction.py"


rule render_theorem:
    """The error against gamma and q, beside the terms of the theorem's bound."""
    input:
        record="results/records/theorem.json",
    output:
        page="results/figures/theorem.md",
        plot="results/figures/theorem.png",
    log:
        "results/logs/render/theorem.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.theorem"),
    script:
        "../scripts/render_theorem.py"


rule render_corrected:
    """Table 5's case beside the corrected scheme."""
    input:
        paper=table_records(5) if CORRECTED_LEVELS else [],
        corrected=expand("results/records/corrected/level{level}.json", level=CORRECTED_LEVELS),
    output:
        page="results/figures/corrected.md",
        plot="results/figures/corrected.png",
    log:
        "results/logs/render/corrected.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.reports.corrected"),
    script:
        "../scripts/render_corrected.py"
