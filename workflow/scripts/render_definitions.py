# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.evidence.definitions import write_definitions_page

write_definitions_page(snakemake.input.records, snakemake.input.published, snakemake.output.page)
