# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.evidence.poincare import write_poincare_page

write_poincare_page(snakemake.input.records, snakemake.input.published, snakemake.output.page)
