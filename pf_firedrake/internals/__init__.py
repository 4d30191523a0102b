"""All that relies on private interfaces of Firedrake and PETSc."""
