# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.evidence.weight import write_weight_page

write_weight_page(snakemake.input.records, snakemake.input.published, snakemake.output.page)
