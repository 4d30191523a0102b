"""One graph for all the formulas of a system, whose variables are position, time, species and integrals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from pf_firedrake.expressions.formula import Formula
from pf_firedrake.expressions.formula.derivatives import differentiate
from pf_firedrake.expressions.formula.graph import Graph

# The variables are numbered: the coordinates, the time, the species, and then the integrals.
TIME, FIRST_SPECIES = 3, 4
POSITION = frozenset(range(TIME))


class Integral(NamedTuple):
    """An integral over the surface or over its inside. The area and the volume have the integrand 1."""

    over: Literal["surface", "bulk"]
    integrand: int


class Algebra:
    """Builds and rewrites formulas, each of which is a node of `graph`.

    An integral is a variable of its own, and `integrals` lists what each stands for. Inner ones come first.
    """

    def __init__(self, dim: int, species_count: int) -> None:
        self.dim, self.graph = dim, Graph()
        self.first_integral = FIRST_SPECIES + species_count
        self.integrals: list[Integral] = []
        self.zero, self.one = self.graph.constant(0), self.graph.constant(1)
        self.area, self.volume = self.integral("surface", self.one), self.integral("bulk", self.one)
        self._variables: list[frozenset[int]] = []

    def species(self, number: int) -> int:
        return self.graph.coordinate(FIRST_SPECIES + number)

    def integral(self, over: Literal["surface", "bulk"], integrand: int) -> int:
        if (integral := Integral(over, integrand)) not in self.integrals:
            self.integrals.append(integral)
        return self.graph.coordinate(self.first_integral + self.integrals.index(integral))

    def integral_of(self, variable: int) -> Integral:
        return self.integrals[variable - self.first_integral]

    def variables(self, node: int) -> frozenset[int]:
        """Those that stand in the formula itself, and not only inside its integrals."""
        known = self._variables
        for operation, operands, number in self.graph.nodes[len(known) : node + 1]:
            own = frozenset([int(number)] if operation == "coordinate" else [])
            known.append(own.union(*(known[operand] for operand in operands)))
        return known[node]

    def integrals_in(self, roots: Iterable[int]) -> list[int]:
        """The variables of all the integrals that these formulas need, inner ones first."""
        found: set[int] = set()
        pending = list(roots)
        while pending:
            new = {each for each in self.variables(pending.pop()) if each >= self.first_integral} - found
            found |= new
            pending += [self.integral_of(each).integrand for each in new]
        return sorted(found)

    def with_integrands(self, roots: Sequence[int]) -> list[int]:
        return [*roots, *(self.integral_of(each).integrand for each in self.integrals_in(roots))]

    def species_in(self, root: int) -> set[int]:
        """The numbers of the species that a formula uses, inside its integrals too."""
        variables = frozenset().union(*map(self.variables, self.with_integrands([root])))
        return {each - FIRST_SPECIES for each in variables if FIRST_SPECIES <= each < self.first_integral}

    def is_data(self, node: int) -> bool:
        """Whether it depends on nothing but position and time."""
        return max(self.variables(node), default=0) <= TIME

    def substituted(self, root: int, replacements: Mapping[int, int], in_integrals: bool = True) -> int:
        """The formula with some nodes replaced by others."""
        graph, new = self.graph, {}
        for node in graph.needed_for([root]):
            operation, operands, number = graph.nodes[node]
            if node in replacements:
                new[node] = replacements[node]
            elif operation == "coordinate" and number >= self.first_integral and in_integrals:
                over, integrand = self.integral_of(int(number))
                new[node] = self.integral(over, self.substituted(integrand, replacements))
            else:
                new[node] = self.rebuilt(node, [new[operand] for operand in operands])
        return new[root]

    def rebuilt(self, node: int, operands: Sequence[int]) -> int:
        """The node's operation on other operands. A condition that has become constant picks its branch."""
        operation, before, _ = self.graph.nodes[node]
        if tuple(operands) == before:
            return node
        if operation == "where" and (condition := self.graph.value(operands[0])) is not None:
            return operands[1 if condition else 2]
        return self.graph.apply(operation, *operands)

    def at_time(self, root: int, t: float) -> int:
        return self.substituted(root, {self.graph.coordinate(TIME): self.graph.constant(t)})

    def derivative(self, root: int, variable: int) -> int:
        """The partial derivative, for which the integrals count as independent variables."""
        if variable not in self.variables(root):
            return self.zero
        return differentiate(self.graph, [root], variable)[0]

    def gradient(self, root: int) -> list[int]:
        return [self.derivative(root, axis) for axis in range(self.dim)]

    def sum(self, terms: Iterable[int]) -> int:
        total = self.zero
        for term in terms:
            if term != self.zero:
                total = term if total == self.zero else self.graph.apply("add", total, term)
        return total

    def product(self, first: int, second: int) -> int:
        return self.zero if self.zero in (first, second) else self.graph.apply("multiply", first, second)

    def difference(self, first: int, second: int) -> int:
        return first if second == self.zero else self.graph.apply("subtract", first, second)

    def dot(self, first: Sequence[int], second: Sequence[int]) -> int:
        return self.sum(map(self.product, first, second))

    def largest_data(self, roots: Sequence[int]) -> list[int]:
        """The largest parts of these formulas, and of their integrands, that hold no species or integral."""
        roots = self.with_integrands(roots)
        users = [node for node in self.graph.needed_for(roots) if not self.is_data(node)]
        parts = [*roots, *(operand for node in users for operand in self.graph.nodes[node].operands)]
        return [node for node in dict.fromkeys(parts) if self.variables(node) and self.is_data(node)]

    def formula(self, node: int, name: str) -> Formula:
        """A node that depends on position alone, as a formula with its derivatives and bounds."""
        return Formula.of_node(self.graph, node, self.dim, f"part {node} of {name}")
