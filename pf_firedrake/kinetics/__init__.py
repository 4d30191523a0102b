"""The formulas of a system of species in time. Nothing here imports Firedrake."""
