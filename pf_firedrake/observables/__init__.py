"""The numbers that a problem file asks for under `observables`, from integrals on the exact surface."""
