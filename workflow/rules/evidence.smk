# A rule for each claim that the paper's numbers part from its text, and for the further studies.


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
        code=code_fingerprint("pf_firedrake.paper.reports.evidence.weight"),
    run:
        render("paper.reports.evidence.weight:write_weight_page", input.records, input.published, output.page)


rule evidence_definitions:
    """The recovered sums for E3 and E4, with each of their ingredients switched off in turn."""
    input:
        records=ROW_RECORDS,
        published=PUBLISHED,
    output:
        page="results/figures/evidence/definitions.md",
    log:
        "results/logs/render/definitions.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.evidence.definitions"),
    run:
        render(
            "paper.reports.evidence.definitions:write_definitions_page",
            input.records,
            input.published,
            output.page,
        )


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
        code=code_fingerprint("pf_firedrake.paper.reports.evidence.poincare"),
    run:
        render(
            "paper.reports.evidence.poincare:write_poincare_page",
            input.records,
            input.published,
            output.page,
        )


rule evidence_sampling:
    """E4 against the number L of sample points."""
    input:
        records=ROW_RECORDS,
    output:
        page="results/figures/evidence/sampling.md",
        plot="results/figures/evidence/sampling.png",
    log:
        "results/logs/render/sampling.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.evidence.sampling"),
    run:
        render("paper.reports.evidence.sampling:write_sampling_page", input.records, output.page, output.plot)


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
        code=code_fingerprint("pf_firedrake.paper.reports.evidence.reaction"),
    run:
        render(
            "paper.reports.evidence.reaction:write_reaction_page",
            input.example3,
            input.surface_fem,
            input.published_figure,
            output.page,
        )


rule render_theorem:
    """The errors against h, gamma and q, beside the theorem's two bounds."""
    input:
        record="results/records/theorem.json",
    output:
        page="results/figures/theorem.md",
        over_gamma="results/figures/theorem.png",
        over_h="results/figures/theorem_over_h.png",
    log:
        "results/logs/render/theorem.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.theorem.page"),
    run:
        render(
            "paper.reports.theorem.page:write_theorem_page",
            input.record,
            output.page,
            output.over_gamma,
            output.over_h,
        )


rule render_hypotheses:
    """Whether each of the paper's examples meets the theorem's hypotheses."""
    input:
        records=ROW_RECORDS,
        example3=COMPARED["example3"],
    output:
        page="results/figures/hypotheses.md",
    log:
        "results/logs/render/hypotheses.log",
    localrule: True
    params:
        code=code_fingerprint("pf_firedrake.paper.reports.theorem.examples"),
    run:
        render(
            "paper.reports.theorem.examples:write_examples_page",
            input.records,
            input.example3 or None,
            output.page,
        )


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
        code=code_fingerprint("pf_firedrake.paper.reports.corrected"),
    run:
        render(
            "paper.reports.corrected:write_corrected_page",
            input.paper,
            input.corrected,
            output.page,
            output.plot,
        )
