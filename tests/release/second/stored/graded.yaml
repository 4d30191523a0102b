level_set: x^2/9 + y^2 = 1
box: [[-4, 4], [-2, 2]]
exact: x y + exp(-((x - 3)^2 + y^2)/0.01)
tolerance: 1e-2
