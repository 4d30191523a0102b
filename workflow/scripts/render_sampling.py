# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.evidence.sampling import write_sampling_page

inputs, outputs = snakemake.input, snakemake.output
write_sampling_page(inputs.records, inputs.published, outputs.page, outputs.plot)
