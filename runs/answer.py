"""What a result says of limits and devices, whoever found the strategies."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..games.game import Game


def answer_fields(game: Game, x: Array, prices: Array, memory: Array | None) -> dict[str, Any]:
    """An outcome's `limit_prices`, `limit_excess` and `devices`, and `notes` to add to its own.

    `prices` has a number for each row of the limits, and `memory` is that of the own terms.
    """
    return {
        "limit_prices": [(own + 0.0).tolist() for own in game.limits.by_limit(prices)],
        "limit_excess": float(np.max(game.limits.excess(x), initial=0.0)),
        "devices": {},
        "notes": [],
    }
