# A cell polarises by wave pinning, with a cytosol in which the inactive protein has to diffuse.
# Run it with:  pf-firedrake evolve cytosol.yaml --out cytosol
#
# This is the example wave_pinning, with `in: bulk` and a diffusion in place of `in: pool`. The active
# form a of a Rho GTPase is on the membrane, and recruits the inactive form c from the cytosol just beneath it.
# While the front of the cell grows, the cut through the cell shows the cytosol drained under it.
# Lengths are in µm, and times in seconds.

parameters:
  R: 5            # the cell's radius
  D: 0.1          # diffusion on the membrane, in µm²/s
  D_cytosol: 3    # and in the cytosol. With a much larger value, the cytosol acts as a pool
  k0: 0.067       # activation without feedback
  pulse: 0.3      # the strength of the signal that starts the wave

level_set: x^2 + y^2 + z^2 = R^2
box: [[-R - 1, R + 1], [-R - 1, R + 1], [-R - 1, R + 1]]

fields:
  signal: pulse exp(-(t/3)^2) exp(4 (z/R - 1))
  binding: c (k0 + signal + a^2/(1 + a^2)) - a

species:
  a: {diffusion: D, rate: binding, initial: 0.27}
  c: {in: bulk, diffusion: D_cytosol, influx: -binding, initial: 2}

time: {end: 30, outputs: 30}
tolerance: 0.01

observables:
  polarity: mean(a z/R)/mean(a)
  cytosol: bulk_integral(c)/volume
  total: integral(a) + bulk_integral(c)    # this is conserved

picture: {scale_bar: 2 µm}
