# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.paper.reports.figure1 import draw_figure1

draw_figure1(snakemake.input.surface, dict(zip(snakemake.params.reactions, snakemake.output, strict=True)))
