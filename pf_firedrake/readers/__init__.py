"""Images and triangle meshes as arrays, read by their fields' own libraries."""
