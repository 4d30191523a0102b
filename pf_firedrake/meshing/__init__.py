"""Lattices, the choice of cells, and Firedrake meshes of them."""
