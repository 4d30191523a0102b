# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pf_firedrake.reports.markup import write_html

write_html(snakemake.input[0], snakemake.output.html)
