# ruff: noqa: F821  (Snakemake defines `snakemake`)

from pathlib import Path

from pf_firedrake.reports.convergence import write_study

records = [Path(path) for path in snakemake.input]
write_study(snakemake.wildcards.study, records, Path(snakemake.output.csv).parent)
