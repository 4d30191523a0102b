# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.comparison import compare
from pf_firedrake.reports.records import write_csv

inputs = snakemake.input
comparison = compare(inputs.records, inputs.example3 or None, inputs.published, inputs.published_figure)
write_csv(snakemake.output.csv, comparison.verdicts)
