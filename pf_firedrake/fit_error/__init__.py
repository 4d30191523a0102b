"""What fitting a smooth surface to an image or a mesh adds to the error of a result. It needs no band."""
