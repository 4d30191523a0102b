"""The families of known problems, and which of their seeds may be used for tuning."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.evolve import in_bulk, on_fixed, on_moving
from benchmarks.evolve.drawing import Draw
from benchmarks.evolve.problem import Problem

# Any seed below the first reported one may be used for tuning.
FIRST_REPORTED = 2000


class Family(NamedTuple):
    group: str
    title: str
    draw: Callable[[Draw], Problem]

    def seeds(self, are_reported: bool) -> range:
        first = FIRST_REPORTED if are_reported else 0
        return range(first, first + (6 if self.group == "fixed" else 9))


_TITLES: dict[str, dict[Callable[[Draw], Problem], str]] = {
    "fixed": {
        on_fixed.decay: "linear decay",
        on_fixed.turing: "Turing growth from small seeds",
        on_fixed.fronts: "bistable and Fisher fronts",
        on_fixed.excitable: "excitable waves",
        on_fixed.binding: "stiff binding",
        on_fixed.pools: "pools and integrals in rates",
        on_fixed.oscillators: "oscillators",
        on_fixed.pulses: "short pulses in time",
        on_fixed.spots: "narrow initial spots",
        on_fixed.bleaching: "jumps in initial values",
        on_fixed.jumps: "jumps in rates and diffusion",
        on_fixed.diffusivities: "varying, tensor and nonlinear diffusion",
        on_fixed.flows: "velocities",
        on_fixed.boundaries: "open curves and surfaces",
        on_fixed.steady: "steady states",
        on_fixed.bodies: "several bodies",
        on_fixed.units: "odd units",
        on_fixed.triangles: "a mesh's own triangles",
        on_fixed.closed_forms: "solutions in closed form",
    },
    "bulk": {
        in_bulk.exchange: "exchange with a bulk",
        in_bulk.polarity: "polarity with a bulk",
        in_bulk.layers: "thin layers in the bulk",
        in_bulk.reactions: "reactions in the bulk",
        in_bulk.cavities: "cavities and several parts",
    },
    "moving": {
        on_moving.growth: "growing and shrinking",
        on_moving.travel: "travelling",
        on_moving.spin: "spinning",
        on_moving.deformation: "changing shape",
        on_moving.dilution: "moving, with a pool",
    },
}
GROUPS = tuple(_TITLES)
FAMILIES = {
    draw.__name__: Family(group, title, draw)
    for group, titles in _TITLES.items()
    for draw, title in titles.items()
}


def known_problem(family: str, seed: int) -> Problem:
    draw = Draw(family, seed)
    return draw.finished(FAMILIES[family].draw(draw))
