"""The sharp scheme: Lagrange elements on a mesh's own triangles, as a second `Discretisation`."""
