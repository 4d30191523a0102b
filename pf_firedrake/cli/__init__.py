"""The `pf-firedrake` command."""
