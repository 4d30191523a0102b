"""An observable's integral over the bulk, if its integrand jumps: at a region's edge, or at a threshold."""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.bulk.cuts import CellRule
from pf_firedrake.bulk.split_rule import SplitRule, split_rule
from pf_firedrake.evolution.formulas import Variables, stacked
from pf_firedrake.evolution.inside.formulas import under_rules
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.kinetics.algebra import POSITION
from pf_firedrake.kinetics.evaluator import Evaluator
from pf_firedrake.support.arrays import Array

_CHUNK_SIMPLICES = 1 << 12


class JumpingIntegral:
    """Cells without a jump take the integrand at their nodes, and the others take a rule that follows it."""

    def __init__(self, sites: Sites, integrand: int, switches: Sequence[int]) -> None:
        self._sites, self._integrand, self._switches, algebra = (
            sites,
            integrand,
            switches,
            sites.model.algebra,
        )
        self._at_nodes = Evaluator(algebra, [integrand, *switches], sites.interior.sites)
        self._fixed = [
            algebra.formula(each, "a jump") for each in switches if algebra.variables(each) <= POSITION
        ]
        self._rule: tuple[Array, SplitRule] | None = None

    @np.errstate(all="ignore")
    def __call__(self, t: float, known: Variables) -> tuple[float, float]:
        """The integral over all the bodies, and the error of its quadrature."""
        interior, elements = self._sites.interior, self._sites.interior.elements
        rows = stacked(self._at_nodes(t, known.inside | interior.spread(known.by_body)), interior.owned)
        values, *switches = (elements.nodes.halo.extended(each)[elements.nodes.of_cells] for each in rows)
        if self._rule is None or len(self._fixed) < len(self._switches):
            self._rule = self._split(t, known, np.array(switches))
        (marks, rule), integrand = self._rule, under_rules(self._sites, [self._integrand], t, known)

        def integral(rule: CellRule) -> float:
            starts = range(0, len(rule.cells), _CHUNK_SIMPLICES)
            parts = (CellRule(*(each[start : start + _CHUNK_SIMPLICES] for each in rule)) for start in starts)
            return float(sum((integrand(part)[0] * part.weights).sum() for part in parts))

        rest = (values * elements.cell_weights)[~marks].sum() + sum(map(integral, rule.common))
        rest, finest, coarser = interior.comm.allreduce(
            np.array([rest, integral(rule.finest), integral(rule.coarser)])
        )
        return rest + finest, abs(finest - coarser)

    def _split(self, t: float, known: Variables, at_nodes: Array) -> tuple[Array, SplitRule]:
        cuts, under = self._sites.interior.cells.cuts, under_rules(self._sites, self._switches, t, known)

        def may_hide(corners: Array) -> Array:
            marks, lows, highs = np.zeros(len(corners), bool), corners.min(axis=1), corners.max(axis=1)
            radii = 2 ** (np.ceil(2 * np.log2((highs - lows).max(axis=1) / 2 + 1e-300)) / 2)
            for radius in np.unique(radii):
                for switch in self._fixed:
                    low, high, _ = switch.bounds((lows + highs)[radii == radius] / 2, radius)
                    marks[radii == radius] |= (low <= 0) & (high > 0)
            return marks

        marks = ((at_nodes.min(axis=2) <= 0) & (at_nodes.max(axis=2) > 0)).any(axis=0)
        marks |= may_hide(cuts.origins[:, None] + np.pad(cuts.edges, [(0, 0), (1, 0), (0, 0)]))
        degree, comm = 2 + self._sites.interior.elements.degree, self._sites.comm
        return marks, split_rule(
            cuts, marks, lambda rule: (under(rule), may_hide(cuts.points(rule))), degree, comm
        )
