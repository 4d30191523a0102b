# -div(A grad u) + a0 u = f on the unit sphere, with div and grad along the surface.
# Solve it with:  pf-firedrake solve sphere.yaml --out sphere

# The surface is where this formula is zero. "x^2 + y^2 + z^2 = 1" says the same.
level_set: x^2 + y^2 + z^2 - 1

# Where to look for it: [low, high] in x, y and z. It must hold the whole surface.
box: [[-2, 2], [-2, 2], [-2, 2]]

# A known solution u. The source f is derived from it, and the errors are reported.
# For a problem of your own, give f instead, as in "source: exp(z)".
exact: sin(pi*z)

# The side of the background cubes. Without it, one is chosen from the curvature.
spacing: 0.1

# Further keys; remove the "# " to use one.
# diffusion: 1          # A: a formula, or a matrix of formulas
# reaction: 1           # a0: zero or positive
# degree: 2             # of the finite elements
# scheme: corrected     # or: paper
# tolerance: 1e-4       # the root-mean-square error wanted, in place of spacing
