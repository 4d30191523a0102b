"""What `solve` and `eigen` ask of the elements that they run on, and what can be done with that alone."""
