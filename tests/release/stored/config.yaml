max_level: null
gamma: null
ranks: 1
tables:
  table1: {surface: circle, degree: 1, q: 2, h: 0.0375, epsilon: 0.2, levels: 2, mesh: submesh, solver: jacobi}
  table2: null
  table3: {levels: 1, mesh: direct, solver: multigrid}
  table4: null
  table5: {levels: 1, solver: cholesky}
example3: {q: 1, h: 0.15, epsilon: 1.4, reactions: [100, 1], mesh: direct, solver: multigrid, surface_fem_spacing: 0.1}
theorem: {h: 0.025, gammas: [4, 8], qs: [2]}
corrected: {levels: 1}
problems:
  circle: {file: every_key.yaml, levels: 2}
