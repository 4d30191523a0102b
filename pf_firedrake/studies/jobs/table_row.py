"""One row of Tables 1 to 5."""

from pf_firedrake.studies.jobs.runner import run_job
from pf_firedrake.studies.paper.case import PaperCase
from pf_firedrake.studies.paper.table_row import table_row

if __name__ == "__main__":
    run_job("table_row", lambda spec: table_row(PaperCase(**spec)))
