"""One pass through the whole time on a surface that moves."""

from pf_firedrake.band.moved import MovedBand, MovingBand
from pf_firedrake.discretisation.bodies import Bodies
from pf_firedrake.discretisation.interface import Discretisation
from pf_firedrake.evolution.cells.bands import BandCells
from pf_firedrake.evolution.cells.interface import Spaces
from pf_firedrake.evolution.effort import Effort
from pf_firedrake.evolution.foresight import Smoothings
from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.moving.cells import GivenMovingCells, MovingCells
from pf_firedrake.evolution.moving.gauge import MovedGauge
from pf_firedrake.evolution.moving.semidiscrete import MovingSemidiscrete
from pf_firedrake.evolution.moving.trajectory import MovingTrajectory
from pf_firedrake.evolution.observer import Observer
from pf_firedrake.evolution.output import Output
from pf_firedrake.evolution.run import LOOSER, STEP_SHARE, Recorder, Run, Start
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.method.spacing import safe_turn
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.surfaces.moving.snapshot import Snapshot

# A step of the flow may misplace a foot by this share of what a time step may err by, times its cell's size.
_FLOW_SHARE = 0.25
# The errors of matrices that are interpolated in time do not add up, so they may be so many times a step's.
_MATRIX_SHARE = 3
# Whatever the errors are, a band is replaced once a length has changed by this factor against the mean.
# The second factor is for the distance between two neighbouring nodes, where the first is for whole cells.
_MOST_DISTORTION, _MOST_BETWEEN_NODES = 2.5, 4
# A band of a given spacing is replaced once its cubes have grown by this factor.
_MOST_GROWTH = 1.5
# Data is steep if a part of it may cover this share of its range between two nodes.
_STEEP, _STEPS_BETWEEN_LOOKS = 0.5, 4


def run_of(survey: Survey, effort: Effort, start: Start | None = None) -> Run:
    """A pass of the kind that the model needs."""
    return (MovingRun if survey.model.is_moving else Run)(survey, effort, start)


class MovingRun(Run):
    """Its `gauge` stays with the present band as that was built."""

    trajectory = MovingTrajectory
    main: MovingTrajectory
    companion: MovingTrajectory
    next_look = 0

    def _start(self, start: Start | None) -> None:
        effort, following = self.effort, self.following
        if not effort.scheme.is_high_order:
            raise PhaseFieldError("the paper's scheme cannot follow a moving surface; use the default scheme")
        if isinstance(following.cells, BandCells):
            following.cells = MovingCells(self.survey, effort, following.cells)
        else:
            following.cells = GivenMovingCells(self.survey, effort)
        super()._start(start)
        if (t := self.survey.unsure_from) is not None:
            self.report.warnings.append(
                f"the level set is too intricate to rule out a brief pinch or a new piece after t = {t:.4g}"
            )

    def _equations(self, spaces: Spaces, bodies: Bodies | None) -> tuple[Semidiscrete, Semidiscrete]:
        """The bodies keep their numbers, but take the exact areas and volumes of the new band's time."""
        surface, marks = spaces.main.surface, bodies.marks if bodies else None
        t = surface.t if isinstance(surface, Snapshot) else 0.0
        if self.bands and bodies:
            marks = self._now.trace.pushed(bodies.marks)[0]
        bodies, smoothings = Bodies.of(spaces.main, marks), self.following.foresight.smoothings

        def on(start: MovedBand, smoothings: Smoothings, looser: float) -> MovingSemidiscrete:
            of_step = looser * STEP_SHARE * self.effort.accuracy_in_time
            band = MovingBand(start, self.survey.motion, t, _FLOW_SHARE * of_step)
            return MovingSemidiscrete(self.survey, band, smoothings, bodies, _MATRIX_SHARE * of_step)

        main, companion = on(spaces.main, smoothings, 1), on(spaces.companion, smoothings.widened(), LOOSER)
        if isinstance(self.following.cells, MovingCells):
            self.following.cells.now = main.space
        return main, companion

    def _gauge_on(self, space: Discretisation) -> Gauge:
        """Each output moves the rule anew. On a surface, one of degree 4 is ample for a mean square."""
        return Gauge(space) if space.surface.dim == 2 else Gauge(space, min(2 - 2 * space.degree, -2))

    @property
    def _now(self) -> MovedBand:
        self.main.equations.move_to(self.t)
        return self.main.equations.space

    def _step(self, recorder: Recorder) -> None:
        super()._step(recorder)
        if self.outputs == len(self.times) or self._lost or not (self._is_distorted() or self._misses_data()):
            return
        cells = self.following.cells
        if isinstance(cells, MovingCells):
            cells.now, cells.is_forced = self._now, True
            self.following.plan_anew(self.gauge, self.main.equations, self.main.state, self.t, self.scales)
            cells.is_forced = False
        else:
            assert isinstance(cells, GivenMovingCells)
            cells.go_on_to(self._now.surface)
        self._change_cells()

    def _wants_other_cells(self) -> bool:
        if isinstance(self.following.cells, MovingCells):
            self.following.cells.now = self._now
        return super()._wants_other_cells()

    def _is_distorted(self) -> bool:
        band, spacing = self._now, self.effort.spacing
        distortion = band.distortion
        has_grown = bool(spacing and band.settings.spacing > _MOST_GROWTH * spacing / 2**self.effort.level)
        is_bent = distortion.turn > safe_turn(self.effort.scheme, band.surface.dim)
        is_stretched = (
            max(distortion.stretching, distortion.squeezing) > _MOST_DISTORTION
            or self.main.equations.band.stretching_between_nodes(band) > _MOST_BETWEEN_NODES
        )
        return has_grown or is_bent or is_stretched

    def _misses_data(self) -> bool:
        """Searching the data is costly. So it is done now and then, and only while the data is steep."""
        cells, passing, band = self.following.cells, self.main.passing, self._now
        if not (isinstance(cells, MovingCells) and passing.is_watching):
            return False
        if self.main.steps < self.next_look or passing.between_nodes(band) < _STEEP:
            return False
        cells.now = band
        misses = cells.miss_data()
        self.next_look = self.main.steps + _STEPS_BETWEEN_LOOKS
        return misses

    def _instruments(self, output: Output, other: Output) -> tuple[Gauge, list[Observer]]:
        assert isinstance(output.sites.space, MovedBand)
        return MovedGauge(self.gauge, output.sites.space), self._observers_of(output.sites, other.sites)
