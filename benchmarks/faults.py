"""What each fault costs in rounds: the table and the figure of `docs/faults.md`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import clusternash as cn

CASES = Path(__file__).parents[1] / "tests" / "cases"
_CRASH = {"agent": 5, "start": 60, "until": 90}
_AMNESIA = [_CRASH | {"state": "lost"}]

FAULTS: dict[str, dict[str, Any]] = {
    "none": {},
    "30% link drops": {"link_drop": 0.3},
    "30% duplicates": {"duplicate": 0.3},
    "30% loss": {"packet_loss": 0.3},
    "70% loss": {"packet_loss": 0.7},
    "10% loss, delays up to 8": {"packet_loss": 0.1, "delay": 8},
    "30% reordered": {"reorder": 0.3},
    "30% loss in bursts of 10": {"burst_loss": 0.3},
    "crash, state kept": {"crashes": [_CRASH]},
    "crash, state lost": {"crashes": _AMNESIA},
    "all at once": {
        "link_drop": 0.3,
        "packet_loss": 0.3,
        "burst_loss": 0.3,
        "delay": 8,
        "reorder": 0.1,
        "duplicate": 0.1,
        "crashes": _AMNESIA,
    },
}


def run(case: str, faults: dict[str, Any], seed: int = 0, mixing: str = "auto") -> cn.Result:
    settings = {
        "seed": seed,
        "faults": faults,
        "algorithm.steps": "auto",
        "algorithm.mixing": mixing,
    }
    return cn.run(
        CASES / f"{case}.toml", engine="array", tolerance=1e-9, rounds=10_000, settings=settings
    )


def measure(seeds: int = 20) -> dict[str, Any]:
    settings = [("paper-12", name) for name in FAULTS]
    settings += [("directed-12", name) for name in ("none", "30% loss", "70% loss")]
    figures = {}
    for case, name in settings:
        results = [run(case, FAULTS[name], seed) for seed in range(seeds)]
        rounds = [result.rounds for result in results]
        figures[f"{case}, {name}"] = (
            f"{results[0].mixing}: {sum(result.converged for result in results)} of {seeds} reach "
            f"1e-9, in {np.median(rounds):.0f} rounds ({min(rounds)} to {max(rounds)})"
        )
    return figures


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    curves = [("none", "plain"), ("30% loss", "plain")]
    curves += [(name, "ledger") for name in ("30% loss", "crash, state lost", "70% loss")]
    for name, mixing in curves:
        history = run("paper-12", FAULTS[name], mixing=mixing).history
        label = f"{mixing}, {'no faults' if name == 'none' else name}"
        left.semilogy(history["round"], history["relative_error"], label=label)
        right.semilogy(
            history["round"], np.maximum(history["aggregate_drift"], 1e-13), linewidth=0.8
        )
    left.set(xlabel="round", ylabel="relative error", xlim=(0, 1_100), ylim=(1e-9, 2))
    right.set(xlabel="round", ylabel="|sum of v - sum of x|", xlim=(0, 1_100))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    for label, figure in measure().items():
        print(f"{label}: {figure}")
    if sys.argv[1:]:
        draw(Path(sys.argv[1]))
