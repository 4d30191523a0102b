"""Species that invade a region where they are 0, as in Fisher's equation or an epidemic.

The empty region is unstable, so the least error there grows: a positive one into a false front, and a
negative one without bound. The true solution cannot become negative, so the rates may take max(u, 0).
"""

from pf_firedrake.equation.search import COARSEST
from pf_firedrake.kinetics.algebra import FIRST_SPECIES, Algebra
from pf_firedrake.kinetics.model import Model
from pf_firedrake.surfaces.cover import Cover

# These are 0 where their first operand is, and these where all their operands are.
_BY_FIRST = ("negative", "square", "sqrt", "divide", "sin", "tanh", "abs")
_BY_ALL = ("add", "subtract")
# A species is absent where it is below this share of its largest value.
_ABSENT = 1e-4


def starts_from_nothing(model: Model, number: int) -> bool:
    """Whether a surface species is absent somewhere at first, and can be proved never to be negative."""
    algebra, terms, surface = model.algebra, model.system.terms[number], model.surface
    if terms.place != "surface" or terms.exact is not None or not algebra.is_data(terms.initial):
        return False
    # What it trades with a bulk species must be the same on both sides, so it is left as it is.
    if "bulk" in model.system.places:
        return False
    boundary_values = [algebra.graph.value(node) for node in terms.boundary_data]
    if not _vanishes(algebra, terms.rate, FIRST_SPECIES + number) or any(
        value is None or value < 0 for value in boundary_values
    ):
        return False
    initial = algebra.formula(terms.initial, "an initial value")
    values = initial.values(surface.samples)
    if not 0 <= values.min() <= _ABSENT * values.max():
        return False
    cover = Cover.of(surface, COARSEST * surface.size / 2)
    return bool((initial.bounds(cover.centres, cover.side / 2)[0] >= 0).all())


def _vanishes(algebra: Algebra, root: int, variable: int) -> bool:
    """Whether the formula is 0 whenever the variable is, as far as its form shows."""
    graph, zeros = algebra.graph, {algebra.zero, algebra.graph.coordinate(variable)}
    for node in graph.needed_for([root]):
        operation, operands, _ = graph.nodes[node]
        marks = [operand in zeros for operand in operands]
        if (
            (operation == "multiply" and any(marks))
            or (operation in _BY_FIRST and marks[0])
            or (operation in _BY_ALL and all(marks))
            or (operation == "where" and all(marks[1:]))
        ):
            zeros.add(node)
    return root in zeros
