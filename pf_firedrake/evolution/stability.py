"""Lowers the order of the steps where a high one is unstable.

The formulas of order 4 and 5 amplify a wave that is hardly damped, once a step covers about a tenth of its
period. A flow has many such waves. The steps' error then holds them at that length for ever, although the
solution may have stopped changing. Order 3 amplifies only waves with almost no damping, and order 2 none.
"""

from dataclasses import dataclass

# The errors of two neighbouring orders are in about the ratio of the angle by which a step turns the wave.
_FAST_TURN = 0.5
# It takes so many steps in a row with such a turn, none of which may grow.
_PATIENCE = 4
# The order stays low for so many steps at first.
_FIRST_WAIT = 50


@dataclass
class Ceiling:
    """The highest order that may be used, or 0 if there is no limit."""

    order: int = 0
    suspect_steps: int = 0
    # The steps until the limit is lifted, and how many the next limit will last.
    left: int = 0
    wait: int = _FIRST_WAIT
    # The step at which the last limit was set.
    stuck_at: float = 0

    def note(self, order: int, errors: dict[int, float], step: float, can_grow: bool) -> None:
        """Call it after each step that is accepted. `errors` are those that each order would have made."""
        is_suspect = order > 2 and not can_grow and errors[order] > _FAST_TURN * errors[order - 1]
        self.suspect_steps = self.suspect_steps + 1 if is_suspect else 0
        if self.suspect_steps >= _PATIENCE:
            self.order, self.suspect_steps = min(order - 1, 3), 0
            self.left, self.stuck_at = self.wait, step
        elif self.order:
            self.left -= 1
            if not self.left:
                # If the low order gave longer steps, it is kept longer the next time.
                self.order, self.wait = 0, 2 * self.wait if step > self.stuck_at else _FIRST_WAIT
