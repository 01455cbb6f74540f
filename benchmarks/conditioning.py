"""How the rounds grow with L / mu, for Algorithm 1 and for `smoothed-mirror`.

Two firms with three plants each, and a price that falls by 1 for each unit sold. With plants'
costs q x^2 / 2 + c x the Jacobian's eigenvalues are q, q + 3 and q + 9, so L / mu = 1 + 9 / q.
"""

import numpy as np

import clusternash as cn

CONDITIONS = (10, 100, 1_000, 10_000, 100_000)
METHODS = ("extrapolated-mirror", "smoothed-mirror")


def rounds_needed(condition: float, method: str) -> int | str:
    q, wish = 9 / (condition - 1), np.array([1.0, 2, 3, 2, 4, 1])
    jacobian = q * np.eye(6) + 1 + np.kron(np.eye(2), np.ones((3, 3)))
    cost = cn.Formula("q * x**2 / 2 + x * (S - c)", q=q, c=jacobian @ wish)
    game, settings = cn.Game([3, 3], 1, cost, cn.Box(0, 10)), {"algorithm.method": method}
    result = cn.run(game, engine="array", rounds=6_000_000, settings=settings)
    is_right = result.converged and np.allclose(result.x[:, 0], wish, rtol=1.1e-6, atol=0)
    return result.rounds if is_right else result.status


def measure(most: float = max(CONDITIONS)) -> dict[str, dict[str, int | str]]:
    return {
        method: {
            f"L / mu = {own:,}": rounds_needed(own, method) for own in CONDITIONS if own <= most
        }
        for method in METHODS
    }


if __name__ == "__main__":
    print(measure())
