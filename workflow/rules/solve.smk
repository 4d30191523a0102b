# One job for each case. It runs again when its params change, so these hold neither the cores nor the commit.


rule table_row:
    """One row of a table, in both variants."""
    input:
        RUN.distrust_stale_record,
    output:
        record="results/records/{job}.json",
    log:
        "results/logs/{job}.log",
    wildcard_constraints:
        job=PLAN.names_of("table_row"),
    priority: RESOURCES.priority
    threads: RESOURCES.threads
    resources:
        tasks=RESOURCES.ranks,
        mpi=RESOURCES.mpi,
        mem_mb=RESOURCES.mem_mb,
        mem_mb_per_cpu=RESOURCES.mem_mb_per_cpu,
        runtime=RESOURCES.runtime,
        machine_cores=RESOURCES.machine_cores,
        machine_mb=RESOURCES.machine_mb,
    params:
        spec=lambda wildcards: PLAN.jobs[wildcards.job].spec,
        code=lambda wildcards: solve_fingerprint(PLAN.jobs[wildcards.job].kind),
        ranks=RESOURCES.forced_ranks,
    run:
        RUN.solve(wildcards.job, output, log[0], resources)


use rule table_row as example3 with:
    output:
        record="results/records/{job}.json",
        surface="results/{job}.vtu",
    wildcard_constraints:
        job=PLAN.names_of("example3"),


use rule table_row as surface_fem with:
    wildcard_constraints:
        job=PLAN.names_of("surface_fem"),


use rule table_row as theorem with:
    wildcard_constraints:
        job=PLAN.names_of("theorem"),


use rule table_row as corrected_circle with:
    wildcard_constraints:
        job=PLAN.names_of("corrected_circle"),


use rule table_row as problem_level with:
    wildcard_constraints:
        job=PLAN.names_of("problem_level"),
