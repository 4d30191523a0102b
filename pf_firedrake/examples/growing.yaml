# Turing spots on a surface that grows, as on the skin of a growing fish.
# Run it with:  pf-firedrake evolve growing.yaml --out growing
#
# The reactions are those of the example turing, and they fix the distance between spots. As the
# surface grows, its spots move apart, stretch and split, and so their number keeps up with the area.

parameters:
  a: 0.1        # the supply of activator
  b: 0.9        # the supply of substrate
  D: 0.025      # the activator's diffusion
  T: 40         # the time in which the radius doubles

# With t in it, the level set moves. Growth dilutes the species, with no term of yours for it.
level_set: x^2 + y^2 + z^2 = (1 + t/T)^2
# The box must hold the surface at all times.
box: [[-2.5, 2.5], [-2.5, 2.5], [-2.5, 2.5]]

species:
  u: {diffusion: D, rate: a - u + u^2 v, initial: a + b + 0.3 noise(0.5)}
  v: {diffusion: 20 D, rate: b - u^2 v, initial: b/(a + b)^2}

time: {end: T, outputs: 20}

# Fixed cells make this a quick look, and the tolerance then governs only the time steps. The error is
# still estimated. Remove the spacing and the degree to have the whole error meet the tolerance.
spacing: 0.45
degree: 4
tolerance: 0.05

observables:
  surface_area: area
  contrast: sqrt(mean(u^2) - mean(u)^2)

picture: {species: [u], scale_bar: true}
