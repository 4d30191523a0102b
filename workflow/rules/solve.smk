# One job for each case. It runs again when its params change, so these hold neither the cores nor the commit.

# Each kind of job has a rule of its name.
SOLVES = {
    "table_row": "Solve one row of a table of the paper, in both variants.",
    "own_row": "Solve one row of a table of your own.",
    "example3": "Solve Example 3 for each a0.",
    "surface_fem": "Solve Example 3 by surface finite elements, as a check.",
    "theorem": "Solve the cases that test the theorem's bounds.",
    "corrected_circle": "Solve one row of Table 5 by the corrected scheme.",
    "problem_level": "Solve one level of a convergence study.",
    "sweep_batch": "Solve some cases of a sweep in turn.",
}
FURTHER_OUTPUTS = {"example3": ["results/{job}.vtu"]}

for kind, description in SOLVES.items():

    rule:
        name:
            kind
        input:
            RUN.distrust_stale_record,
        output:
            "results/records/{job}.json",
            FURTHER_OUTPUTS.get(kind, []),
        log:
            "results/logs/{job}.log",
        wildcard_constraints:
            job=PLAN.names_of(kind),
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

    describe(kind, description)
