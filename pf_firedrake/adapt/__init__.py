"""Chooses the band for a tolerance: a first guess, and then the loop of solve, estimate and refine."""
