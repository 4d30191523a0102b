"""The files that users write. Nothing here imports Firedrake."""
