"""MPI, the machine, progress and whole-file writes. Nothing here knows about surfaces."""
