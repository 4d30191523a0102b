# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.comparison import compare
from pf_firedrake.reports.comparison_page import write_comparison_page

inputs = snakemake.input
comparison = compare(inputs.records, inputs.example3 or None, inputs.published, inputs.published_figure)
write_comparison_page(comparison, inputs.evidence, inputs.studies, inputs.figure1, snakemake.output.page)
