"""Linear solvers and the eigensolver. They know the cells and the nodes, but nothing of the surface."""
