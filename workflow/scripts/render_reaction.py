# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.evidence.reaction import write_reaction_page

inputs = snakemake.input
write_reaction_page(inputs.example3, inputs.surface_fem, inputs.published_figure, snakemake.output.page)
