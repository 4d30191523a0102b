# -div(grad u) + u = f on the surface of deal.II's tutorial step-90: an ellipsoid whose
# thickness in z rises and falls along x.
# Solve it with:  pf-firedrake solve step90.yaml --out step90

# The surface is where this formula is zero.
level_set: x^2/4 + y^2 + 4*z^2/(1 + 0.5*sin(pi*x))^2 - 1

# Where to look for it: [low, high] in x, y and z.
box: [[-3, 3], [-2, 2], [-2, 2]]

# A known solution u, from which f is derived. Give "source" instead to choose f yourself.
exact: x*y

# The side of the background cubes. The rim bends sharply where the surface is thin, and that
# calls for a fine spacing, so this is the largest of the examples.
spacing: 0.08
