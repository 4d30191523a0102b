# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.theorem import write_theorem_page

write_theorem_page(snakemake.input.record, snakemake.output.page, snakemake.output.plot)
