"""The mathematics: the profile, the quadrature, the two schemes, the band and the forms."""
