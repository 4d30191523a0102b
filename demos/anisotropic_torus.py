"""Heat from a spot on the torus, which conducts 30 times better around the axis than around the tube."""

import pf_firedrake as pf

torus = pf.Surface("(sqrt(x^2 + y^2) - 1)^2 + z^2 - 0.36", box=[[-2, 2], [-2, 2], [-1, 1]])
band = pf.Band(torus, spacing=0.15, degree=2)

# A = I + 29 t ⊗ t, where t = (−y, x, 0)/r points around the axis. Only its tangential part counts.
diffusion = [
    ["1 + 29 y^2/(x^2 + y^2)", "-29 x y/(x^2 + y^2)", 0],
    ["-29 x y/(x^2 + y^2)", "1 + 29 x^2/(x^2 + y^2)", 0],
    [0, 0, 1],
]
spot = "100 exp(-10 ((x - 1.1)^2 + (y + 0.8)^2 + (z - 0.45)^2))"
solution = pf.solve(band, spot, diffusion=diffusion, reaction=10)

solution.write("anisotropic_torus.png", "anisotropic_torus.vtu")
print(f"u runs from {solution.summary()['u_min']:.3f} to {solution.summary()['u_max']:.3f}")
