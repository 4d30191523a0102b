"""Smooth level sets that are fitted to images, meshes and values on a grid."""
