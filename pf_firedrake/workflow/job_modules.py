"""For each kind of job, the module whose function `job` does its work."""

JOB_MODULES = {
    **{
        kind: f"pf_firedrake.paper.{kind}"
        for kind in ("table_row", "own_row", "example3", "surface_fem", "theorem", "corrected_circle")
    },
    "sweep_batch": "pf_firedrake.sweeps.batch",
    "problem_level": "pf_firedrake.elliptic.convergence",
}
# These assemble Firedrake's forms. The others start sooner, since they need only PETSc.
JOBS_WITH_FORMS = {"table_row", "own_row", "example3", "theorem"}
