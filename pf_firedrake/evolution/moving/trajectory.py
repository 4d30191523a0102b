"""One solution in time on a moving band, whose steps follow the motion as well as the species."""

import numpy as np

from pf_firedrake.evolution.moving.passing import Passing, parts_of
from pf_firedrake.evolution.moving.semidiscrete import MovingSemidiscrete, with_totals
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.evolution.sites import Sites
from pf_firedrake.evolution.trajectory import Trajectory
from pf_firedrake.io.tree_archive import Tree
from pf_firedrake.kinetics.pulses import Pulses, Stretch
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import gathered

# A step may change a length on the surface by about this share. A shear that keeps the areas shows in no
# error until diffusion has acted on it, and must not fold the band before that.
_MOST_STRAIN = 0.15
# A step may take a node through this share of the range of a part of the data. Bounds along a path are wide.
_PASSED_SHARE, _MOST_HALVINGS = 0.6, 20


class MovingTrajectory(Trajectory):
    equations: MovingSemidiscrete

    def advance(self, end: float, scales: Array, growth: float) -> None:
        if not self.fixed_step and (rate := self.equations.space.distortion.strain_rate):
            self.bdf.step = min(self.bdf.step, _MOST_STRAIN / rate)
        super().advance(end, scales, growth)

    def _pulses_in(self, roots: list[int]) -> Pulses:
        model = self._survey.model
        anywhere, placed = parts_of(model.algebra, [*roots, *model.motion])
        self.passing = Passing(model.algebra, placed, model.surface.box, self._survey.horizon)
        return super()._pulses_in(anywhere)

    def _limited(self, t: float) -> Stretch:
        stretch, band = super()._limited(t), self.equations.band
        if not self.passing.is_watching:
            return stretch
        before = band.at(self.t)
        for _ in range(_MOST_HALVINGS):
            if (change := self.passing.in_step(before, band.at(stretch.end))) <= _PASSED_SHARE:
                break
            stretch = Stretch(self.t + (stretch.end - self.t) * min(0.8 * _PASSED_SHARE / change, 0.7))
        return stretch

    def at(self, t: float) -> tuple[Sites, Array]:
        """The amounts are interpolated too, since the state's own polynomial would not keep their totals."""
        sites = self.equations.sites_at(t := min(t, self.t))
        return sites, with_totals(sites, self.bdf.at(t), self.equations.totals(self.bdf.amounts_at(t)))

    def saved_flow(self) -> Tree:
        """Where the feet are now, for a checkpoint. It is whole only on rank 0."""
        band, sites = self.equations.band.at(self.t), self.equations.sites
        return {"feet": gathered(sites.comm, band.feet[: sites.owned]), "known": band.surface.known}

    def restore_flow(self, saved: Tree, rows: Array) -> None:
        """`rows` are those of this rank's owned nodes."""
        halo = self.equations.space.nodes.halo
        feet = np.column_stack([halo.extended(np.ascontiguousarray(each)) for each in saved["feet"][rows].T])
        self.equations.band.go_on_from(self.t, feet, saved["known"])
        self.equations.move_to(self.t)

    def carry_to(self, equations: Semidiscrete, scales: Array) -> None:
        """Each new node takes the past of its own material. So the new band flows back through that past."""
        assert isinstance(equations, MovingSemidiscrete)
        old, bdf, kept = self.equations, self.bdf, self.bdf.order + 1
        bdf.times, bdf.states, bdf.amounts = bdf.times[:kept], bdf.states[:kept], bdf.amounts[:kept]
        origins = old.band.at(equations.band.t).trace.origins(
            equations.band.start.feet[: equations.sites.owned]
        )
        states, amounts = [], []
        for t, state, totals in zip(bdf.times, bdf.states, map(old.totals, bdf.amounts), strict=True):
            values = old.band.start.trace.probe(old.sites.with_ghosts(state), origins)[0]
            equations.move_to(t)
            states.append(with_totals(equations.sites, equations.sites.joined(values, 0), totals))
            amounts.append(equations.amounts(t, states[-1]))
        bdf.states, bdf.amounts, bdf.since_carried = states, amounts, 0
        equations.move_to(self.t)
        old.close()
        self._earlier_work, self.equations = self.work, equations
