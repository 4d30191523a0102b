"""Lattices and octrees, their division among the ranks, and the numbering of the nodes."""
