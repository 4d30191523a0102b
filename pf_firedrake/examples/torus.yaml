# -div(grad u) + u = f on a torus about the z axis, with radii 1 and 0.6.
# Solve it with:  pf-firedrake solve torus.yaml --out torus

# The surface is where this formula is zero. It need only be smooth, with a gradient that is
# not zero, near the surface: the kink on the z axis does no harm.
level_set: (sqrt(x^2 + y^2) - R)^2 + z^2 - r^2

# Named constants, for any formula or number in this file. Their case counts.
parameters: {R: 1, r: 0.6}

# Where to look for it: [low, high] in x, y and z. The sides may differ.
box: [[-2, 2], [-2, 2], [-1, 1]]

# A known solution u, from which f is derived. Give "source" instead to choose f yourself.
# The two angles of the torus are atan2(y, x) and atan2(z, sqrt(x^2 + y^2) - R).
exact: x*y + z

# The side of the background cubes. Without it, one is chosen from the curvature.
spacing: 0.15
