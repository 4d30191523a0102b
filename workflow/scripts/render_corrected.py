# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.corrected import write_corrected_page

inputs, outputs = snakemake.input, snakemake.output
write_corrected_page(inputs.paper, inputs.corrected, outputs.page, outputs.plot)
