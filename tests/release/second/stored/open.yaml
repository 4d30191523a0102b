parameters: {R: 1, t: 2 R, mean: t/4, area: 3}
level_set: x^2 + y^2 = R^2
box: [[0, t], [0, 2R]]
source: area x y
diffusion: 1 + mean x
reaction: 0
dirichlet: {ymin: mean}
neumann: {xmin: -0.2 (1 + y)}
spacing: R/10
degree: 2
