"""Noticing, while the solver searches, that the limits cannot be met."""

from ...base.arrays import Array, norm
from ..game import Game
from .couplings import LimitRows
from .feasibility import FEW_NUMBERS, Wording, unmet_at_prices, unmet_limits

_RECENT, _SOON = 3, 10  # iterations
_ROUNDING = 1e-12


class LimitWatch:
    """A proof is dear, so it is sought only while the overshoot stays and the prices grow.

    A large game first tries the solver's own prices: where they run away, they soon are one.
    """

    def __init__(self, game: Game, hours: Wording) -> None:
        self._game, self._hours, self._rows = game, hours, LimitRows(game)
        self._overshoots: list[float] = []
        self._price_sizes: list[float] = []
        self.has_searched = not game.limits
        self.unmet: str | None = None

    def is_hopeless(self, x: Array, prices: Array) -> bool:
        """To be asked at each iteration."""
        if self.has_searched:
            return False
        game, seen, sizes = self._game, self._overshoots, self._price_sizes
        seen.append(norm(game.limits.excess(x)))
        sizes.append(norm(prices))
        if (
            len(seen) <= _RECENT
            or seen[-1] <= max(seen[-1 - _RECENT] / 2, _ROUNDING * norm(game.limits.use(x)))
            or sizes[-1] <= 1.01 * sizes[-1 - _RECENT]
        ):
            return False
        if x.size > FEW_NUMBERS and sizes[-1] > 2 * sizes[-2]:
            self.unmet = unmet_at_prices(game, x, self._rows.in_game_order(prices), self._hours)
        if not self.unmet and len(seen) > _SOON:
            self.unmet, self.has_searched = unmet_limits(game, self._hours), True
        return self.unmet is not None
