"""What `solve`, `eigen` and `evolve` ask of their elements, and what can be done with that alone."""
