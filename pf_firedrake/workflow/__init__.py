"""What the Snakemake rules call, and the program that runs one of their solves."""
