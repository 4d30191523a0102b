# Turing spots on a round cell, by Schnakenberg's activator and substrate.
# Run it with:  pf-firedrake evolve turing.yaml --out turing
#
# The activator u makes more of itself, and uses up the substrate v to do so. Since v diffuses much
# faster, a place that is slightly ahead starves its neighbours, and noise grows into evenly spaced spots.

parameters:
  a: 0.1       # the supply of activator
  b: 0.9       # the supply of substrate
  D: 0.006     # the activator's diffusion. The distance between the spots goes with its square root

level_set: x^2 + y^2 + z^2 = 1
box: [[-2, 2], [-2, 2], [-2, 2]]

species:
  # Both start at the uniform steady state, and u is disturbed by a smooth random field.
  u: {diffusion: D, rate: a - u + u^2 v, initial: a + b + 0.1 noise(0.2)}
  v: {diffusion: 20 D, rate: b - u^2 v, initial: b/(a + b)^2}

# Another seed gives other noise, and so other spots.
seed: 0
time: {end: 24, outputs: 24}

# The instability magnifies errors as it does the noise, so each further digit costs much.
tolerance: 0.01

observables:
  contrast: sqrt(mean(u^2) - mean(u)^2)
