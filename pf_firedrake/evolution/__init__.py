"""`evolve`: systems of species that react and diffuse in time."""
