from pathlib import Path

from snakemake.script import snakemake

from pf_firedrake.reports.convergence import write_study

write_study(
    snakemake.wildcards.study, [Path(path) for path in snakemake.input], Path(snakemake.output.csv).parent
)
