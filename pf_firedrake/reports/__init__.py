"""Records in, tables and pictures out. Nothing here imports Firedrake."""
