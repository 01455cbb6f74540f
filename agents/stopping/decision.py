"""What agent 0 makes of the report of all: a verdict, or when to check again."""

import math
from dataclasses import dataclass

from .bound import Report, estimate

STATUSES = (None, "converged", "settled", "stalled", "infeasible")

FINEST_OWN_ERROR = 1e-9  # below it an agent's own scale may be lost in others' rounding
_ROUNDING = 1e-13
_RUNAWAY_PRICE = 1e8
_LONGEST_LEAD = 100_000


@dataclass
class Decider:
    """All fields are numbers, so that a checkpoint can hold them."""

    lead: float  # rounds that an announcement gets to reach everyone
    checked: float = 0.0  # the round of the last check
    shortfall: float = math.inf  # by what factor it missed the tolerance
    least_shortfall: float = math.inf  # of all checks so far
    least_error: float = math.inf
    fruitless: int = 0  # checks in a row that showed no progress

    def decide(
        self, total: Report, check: int, now: int, tolerance: float
    ) -> tuple[int, int, float]:
        """The next announcement: a round, a status by its number, and an error or residual."""
        relative, own = estimate(total, check)
        shortfall = max(relative / tolerance, own / max(tolerance, FINEST_OWN_ERROR))
        earlier, span = self.shortfall, check - self.checked
        self.checked, self.shortfall = check, shortfall
        # The reports came up in this time, and news goes down a little quicker.
        self.lead = max(0.75 * (now - check) + 1, 0.8 * self.lead)
        if total.charge > _RUNAWAY_PRICE * total.own_slope > 0:
            return check, STATUSES.index("infeasible"), total.unrest
        if shortfall <= 1 and not (total.doubt or total.may_not_be_convex):
            return check, STATUSES.index("converged"), relative
        has_gained = shortfall < 0.9 * self.least_shortfall or relative < 0.5 * self.least_error
        self.fruitless = 0 if has_gained else self.fruitless + 1
        self.least_shortfall = min(self.least_shortfall, shortfall)
        self.least_error = min(self.least_error, relative)
        is_tiny = relative <= 10 * _ROUNDING or (total.unrest <= _ROUNDING and relative < 1e-3)
        if shortfall <= 1 or (is_tiny and self.fruitless >= 2):  # rounding allows no more
            status = "stalled" if total.may_not_be_convex else "settled"
            return check, STATUSES.index(status), total.unrest
        wait = check / 2
        if 1 < shortfall < earlier < math.inf:  # aim a little past where the decay so far leads
            wait = span * math.log(1.3 * shortfall) / math.log(earlier / shortfall)
            wait += 0.2 * self.lead  # falling just short would cost a whole check more
            if wait > 3 * check or (wait > 4 * self.lead and wait > check / 4):  # too far to aim
                wait = min(0.6 * wait, check)
        return math.ceil(max(now + self.lead, check + wait)), 0, relative

    def retry(self, now: int) -> int:
        """The round of a new check, after one that some agent missed."""
        self.lead = min(1.5 * self.lead + 1, _LONGEST_LEAD)
        return round(now + self.lead)
