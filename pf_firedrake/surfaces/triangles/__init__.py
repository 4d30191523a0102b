"""A mesh taken as it is, with no fit: its repair, its checks, its rim and its subdivision."""

# The name of the scheme that solves on such triangles.
SHARP = "sharp"
