format: 1
level_set: x^2 + y^2 = 1
box: [[-2, 2], [-pi, pi]]
source: (10 + y) x y
exact: x y
diffusion: [[2, 0], [0, 2]]
reaction: 2 + y
spacing: 1/5
degree: 2
scheme: corrected
