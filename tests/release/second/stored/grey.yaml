image: grey.tif
level: 100
box: [[2, 3.9], [0, 3.9]]
exact: x + y
dirichlet: exact
spacing: 0.1
degree: 1
