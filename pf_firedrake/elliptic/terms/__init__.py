"""The terms of `solve`'s error estimate, before their factors. Each gives a number for each cell.

η is a part of the root-mean-square error, and T a cell. R[g] is the root-mean-square of the solution for the
source g, which one more solve in P1 gives. `elliptic/estimate.py` adds the terms up.
"""
