"""Level sets, projections, lattices and quadrature rules, in NumPy. Nothing here imports Firedrake."""
