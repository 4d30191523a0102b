"""The part of a run that lies inside the surface: the bulk species."""
