# A spiral wave in an excitable cortex, by the model of FitzHugh and Nagumo.
# Run it with:  pf-firedrake evolve spiral.yaml --out spiral
#
# Waves like this one cross the cortex of egg cells, where Rho excites itself and F-actin shuts it off.
# The activator u rests near -1. Past a threshold it fires, rises to nearly 2, and excites its neighbours.
# The inhibitor v follows slowly, ends the firing, and keeps the place from firing again for a while.

parameters:
  R: 9        # the cell's radius
  eps: 0.3    # the smaller this is, the faster is u, and the slower is v
  b: 0.6      # the larger this is, the harder it is to excite the cortex

level_set: x^2 + y^2 + z^2 = R^2
box: [[-R - 1, R + 1], [-R - 1, R + 1], [-R - 1, R + 1]]

species:
  # Half the cell starts excited, and another half, at right angles, inhibited. The front can then advance
  # on one side only, and curls round its two free ends, which are at the poles.
  u: {diffusion: 1, rate: (u - u^3/3 - v)/eps, initial: 1.8 tanh(3 y/R)}
  # The inhibitor does not diffuse.
  v: {rate: eps (u + b - v/2), initial: 0.9 tanh(2 x/R)}

# That is about one turn.
time: {end: 12, outputs: 30}

# Fixed cells make this a quick look, and the tolerance then governs only the time steps. The error is
# still estimated. Remove the spacing and the degree to have the whole error meet the tolerance.
spacing: 2.6
degree: 4
tolerance: 0.03

observables:
  activity: mean(u)
  towards_x: mean(u x/R)    # this swings once in each turn

picture: {view: [0.3, 0, 1], colours: inferno}
