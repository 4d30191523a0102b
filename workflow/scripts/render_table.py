# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.tables import write_table

write_table(snakemake.input.records, snakemake.input.published, snakemake.output.page)
