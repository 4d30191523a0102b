"""One problem file, solved for many values of its parameters, its keys or its data files."""
