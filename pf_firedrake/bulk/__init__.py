"""Finite elements inside the surface, on a lattice that the surface cuts."""
