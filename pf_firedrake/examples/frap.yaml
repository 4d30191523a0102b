# Fluorescence recovery after photobleaching (FRAP) on the membrane of a round cell.
# Run it with:  pf-firedrake evolve frap.yaml --out frap
#
# A laser has bleached a spot at the top of the cell. Unbleached molecules diffuse in, and the spot
# grows bright again. It stays a little below 1, because the cell has lost part of its fluorescence.
# Lengths are in µm, and times in seconds.

parameters:
  R: 5        # the cell's radius
  D: 0.1      # the diffusion coefficient in µm²/s, typical of a membrane protein
  w: 2        # the radius at which the laser's intensity has fallen to 1/e²
  dose: 2     # the centre of the spot keeps exp(-dose) of its fluorescence

level_set: x^2 + y^2 + z^2 = R^2
box: [[-R - 1, R + 1], [-R - 1, R + 1], [-R - 1, R + 1]]

# Names for use in the formulas below.
fields:
  beam: exp(-2 (x^2 + y^2 + (z - R)^2)/w^2)

species:
  # The fluorescence, as a share of that before the bleach.
  f: {diffusion: D, initial: exp(-dose beam)}

time: {end: 60, outputs: 30}

# These numbers go into observables.csv at each output, and are plotted.
observables:
  recovery: integral(beam f)/integral(beam)   # what the same beam, dimmed, would measure
  whole_cell: mean(f)                         # diffusion conserves this

picture: {view: [0.6, 0.3, 1], range: [0, 1], scale_bar: 2 µm}
