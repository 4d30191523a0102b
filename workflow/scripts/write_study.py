from pathlib import Path

from pf_firedrake.reports.convergence import write_study
from snakemake.script import snakemake

write_study(
    snakemake.wildcards.study, [Path(path) for path in snakemake.input], Path(snakemake.output.csv).parent
)
