"""`solve`: the equation −div_Γ(A ∇_Γ u) + a0 u = f, its solution and the estimate of its error."""
