# Every case of the paper. docs/workflow.md explains each key, and how to override a few of them.

# Row l of a table has h and epsilon divided by 2^l, and h is the cell diameter.
tables:
  table1: {surface: circle, degree: 1, q: 2, h: 0.0375, epsilon: 0.2, levels: 5, mesh: submesh, solver: jacobi}
  table2: {surface: circle, degree: 1, q: 6, h: 0.0375, epsilon: 0.2, levels: 5, mesh: submesh, solver: jacobi}
  table3: {surface: sphere, degree: 1, q: 1, h: 0.075, epsilon: 0.4, levels: 4, mesh: direct, solver: multigrid}
  table4: {surface: sphere, degree: 1, q: 6, h: 0.075, epsilon: 0.4, levels: 4, mesh: direct, solver: multigrid}
  table5: {surface: circle, degree: 2, q: 6, h: 0.01875, epsilon: 0.2, levels: 5, mesh: direct, solver: cholesky}
  # Add tables of your own (docs/own-table.md), for example:
  #   egg: {surface: egg.yaml, q: [2, 6], gamma: 6, epsilon: 0.1, levels: 4}

# Figure 1.
example3:
  q: 1
  h: 0.02209708691207961 # sqrt(2)/64
  epsilon: 0.2
  reactions: [100, 1] # a0: the one that gives the printed range, and the stated one
  mesh: direct
  solver: multigrid
  surface_fem_spacing: 0.03125 # of the cross-check by surface finite elements

# The error against the terms of its bound, on the circle, with epsilon = gamma * h.
theorem:
  h: 0.0046875
  gammas: [2, 3, 4, 6, 8, 12, 16, 24, 32, 48]
  qs: [1, 2, 4, 6]

# The corrected scheme on the first rows of Table 5.
corrected:
  levels: 5

# Convergence studies of your own problem files, for example:
#   torus: {file: torus.yaml, levels: 3}
problems:

# Sweeps of your own problem files (docs/sweeps.md), for example:
#   radii: {file: torus.yaml, command: solve, vary: {r: [0.2, 0.4, 0.6]}}
sweeps:
