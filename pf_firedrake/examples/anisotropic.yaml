# -div(A grad u) + a0 u = f on the unit sphere, with a matrix A and a variable a0.
# Solve it with:  pf-firedrake solve anisotropic.yaml --out anisotropic

# The surface is where this formula is zero, inside the box of [low, high] in x, y and z.
level_set: x^2 + y^2 + z^2 - 1
box: [[-2, 2], [-2, 2], [-2, 2]]

# A, row by row. Only its part in the tangent plane counts, and must be symmetric and positive.
# This one is I + 3 t t^T with t = (-y, x, 0): diffusion is faster along circles of latitude.
diffusion:
  - [1 + 3*y^2, -3*x*y, 0]
  - [-3*x*y, 1 + 3*x^2, 0]
  - [0, 0, 1]

# a0, which may not be negative on the surface.
reaction: 2 + y

# With both keys, f is used as given, and u serves only to measure the errors.
source: (11 + y)*x*z
exact: x*z

# The side of the background cubes. Without it, one is chosen from the curvature.
spacing: 0.125
