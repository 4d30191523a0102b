"""The band, its measure, the forms and the solvers, in Firedrake."""
