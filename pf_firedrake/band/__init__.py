"""The band of cells around a surface: how it is built, what is assembled on it, and its front in UFL."""
