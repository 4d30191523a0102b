"""Elliptic PDEs on level-set surfaces, with no surface mesh."""
