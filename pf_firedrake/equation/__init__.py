"""The data of a user's equation, checked on the surface. Nothing here depends on a band, or on Firedrake."""
