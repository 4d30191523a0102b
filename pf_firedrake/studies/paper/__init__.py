"""What is peculiar to the paper: its surfaces, its meshes, its two variants and E1 to E4."""
