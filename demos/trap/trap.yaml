# u is the mean time until a molecule that diffuses on the unit sphere is caught by a trap of radius a.
parameters:
  a: 0.1
  strength: 5 # the trap's radius over the depth to which molecules enter it
  k: (strength/a)^2 # the rate of capture within the trap
level_set: x^2 + y^2 + z^2 = 1
box: [[-2, 2], [-2, 2], [-2, 2]]
reaction: k (hypot(x, y, z - 1) < a)
source: 1
tolerance: 0.01
observables:
  mean_time: mean(u)
  caught: integral(k (hypot(x, y, z - 1) < a) u)/area
