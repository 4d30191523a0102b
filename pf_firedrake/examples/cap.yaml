# -div(grad u) + u = f on the part of the unit sphere above z = 0.4, with Dirichlet data on its rim.
# Solve it with:  pf-firedrake solve cap.yaml --out cap

# The surface is where this formula is zero, inside the box.
level_set: x^2 + y^2 + z^2 - 1

# [low, high] in x, y and z. With "dirichlet" or "neumann", the box may cut the surface.
box: [[-2, 2], [-2, 2], [0.4, 2]]

# A known solution u, from which f is derived. Give "source" instead to choose f yourself.
exact: sin(3*x)*y + z

# The values on the boundary: a formula, the word "exact", or one for each face, as in {zmin: 0}.
# Write "neumann" instead for the outward flux.
dirichlet: exact

# The side of the background cubes. Without it, one is chosen from the curvature.
spacing: 0.1
