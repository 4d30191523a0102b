"""`eigen`: the lowest eigenvalues of −div_Γ(A ∇_Γ u) + a0 u, their modes and their errors."""
