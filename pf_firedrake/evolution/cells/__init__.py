"""Chooses the cells of a run: the first ones, and others whenever the solution has moved on."""
