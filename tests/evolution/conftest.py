from dataclasses import dataclass, field

import pytest


@dataclass
class Kept:
    """A recorder that keeps every output of the last pass, and the summary."""

    outputs: list = field(default_factory=list)
    summary: dict = field(default_factory=dict)

    def begin(self):
        self.outputs.clear()

    def record(self, output, report):
        self.outputs.append(output)

    def stepped(self, run):
        pass


@pytest.fixture(scope="session")
def evolved():
    """Runs a model through the core alone. A `kept` recorder that is passed in survives an error."""
    from pf_firedrake.evolution.passes import Accuracy, run
    from pf_firedrake.kinetics.model import Model

    def evolve(surface, species, time, tolerance=None, spacing=None, degree=None, kept=None, **keys):
        kept = kept or Kept()
        model = Model(surface, species=species, time=time, **keys)
        kept.summary = run(model, Accuracy(tolerance, spacing, degree), kept).summary()
        return kept

    evolve.recorder = Kept
    return evolve


@pytest.fixture(scope="session")
def circle():
    from pf_firedrake import Surface

    return Surface("x^2 + y^2 - 1", [[-2, 2]] * 2)
