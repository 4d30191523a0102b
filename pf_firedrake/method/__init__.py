"""The mathematics: the profile, the quadrature, the metric, the forms and the two schemes."""
