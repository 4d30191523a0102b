# The folder `decay` is this run, made with --no-plot. Its checkpoint has format 1, and must keep resuming.
level_set: x^2 + y^2 = 1
box: [[-2, 2], [-2, 2]]
species:
  u: {diffusion: 1, initial: x}
  c: {in: pool, rate: -c, initial: 1}
time: {end: 0.5, outputs: 1}
observables: {moment: integral(x u), pool: c}
tolerance: 0.01
