"""Records in; tables, pages and pictures out. Nothing here imports Firedrake."""
