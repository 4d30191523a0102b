# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.records import write_example3

write_example3(snakemake.input.record, snakemake.output.csv)
