# -div(grad u) + u = f on Dziuk's surface: a sphere, bent by shifting x by z^2.
# Solve it with:  pf-firedrake solve dziuk.yaml --out dziuk

# The surface is where this formula is zero. It need not be a distance: its scale and its sign
# do not matter.
level_set: (x - z^2)^2 + y^2 + z^2 - 1

# Where to look for it: [low, high] in x, y and z.
box: [[-2, 2], [-2, 2], [-2, 2]]

# A known solution u. Deriving f from it takes the curvature, which comes from the level set.
# Give "source" instead to choose f yourself.
exact: x*y

# The side of the background cubes, which must be small beside the tightest bend.
spacing: 0.1
