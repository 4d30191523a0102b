# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.records import write_errors

write_errors(snakemake.input.records, snakemake.output.csv)
