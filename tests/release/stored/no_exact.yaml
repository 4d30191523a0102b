level_set: x^2 + y^2 - 1
box: [[-2, 2], [-2, 2]]
source: 5 x y
tolerance: 1e-3
scheme: paper
