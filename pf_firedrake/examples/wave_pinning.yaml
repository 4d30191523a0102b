# A cell polarises by wave pinning: the model of a Rho GTPase such as Cdc42 or Rac.
# Run it with:  pf-firedrake evolve wave_pinning.yaml --out wave_pinning
#
# The active form a is on the membrane, and recruits more of itself from the inactive form c in the
# cytosol. A brief signal at the top of the cell starts a wave of activation. As the wave spreads it
# drains the cytosol, and so it stops halfway: the cell keeps a front and a back after the signal has gone.
# Lengths are in µm, and times in seconds.

parameters:
  R: 5         # the cell's radius
  D: 0.1       # diffusion on the membrane, in µm²/s
  k0: 0.067    # activation without feedback
  pulse: 0.3   # the strength of the signal. At 0.003 it is too weak, and the cell returns to rest

level_set: x^2 + y^2 + z^2 = R^2
box: [[-R - 1, R + 1], [-R - 1, R + 1], [-R - 1, R + 1]]

fields:
  signal: pulse exp(-(t/3)^2) exp(4 (z/R - 1))
  # Activation, with a feedback that saturates, less inactivation at the rate of 1 per second.
  binding: c (k0 + signal + a^2/(1 + a^2)) - a

species:
  a: {diffusion: D, rate: binding, initial: 0.27}
  # The cytosol mixes so fast that one number describes it. It loses what the membrane gains.
  c: {in: pool, influx: -binding, initial: 2}

time: {end: 80, outputs: 40}

observables:
  polarity: mean(a z/R)/mean(a)     # 0 for a uniform cell, and 1 if all of a were at the top
  cytosol: c
  total: integral(a) + c volume     # this is conserved

picture: {scale_bar: 2 µm}
