# -u'' + u = f on an ellipse with semi-axes 1.5 and 1, where ' is the derivative by arc length.
# Solve it with:  pf-firedrake solve ellipse.yaml --out ellipse

# The curve is where this formula is zero.
level_set: x^2/2.25 + y^2 - 1

# Where to look for it: [low, high] in x and y. Two pairs make the problem 2D, with no z.
box: [[-2.5, 2.5], [-2, 2]]

# A known solution u, from which f is derived. Give "source" instead to choose f yourself.
exact: x*y + sin(2*x)

# The side of the background squares. Without it, one is chosen from the curvature.
spacing: 0.04
