from snakemake.script import snakemake

from pf_firedrake.reports.evidence.poincare import write_poincare_page

write_poincare_page(snakemake.input.records, snakemake.input.published, snakemake.output.page)
