"""Numbers and settings as people read them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..agents.rivals import RECONSTRUCTED


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def steps_in_words(steps: Mapping[str, Any]) -> str:
    labels = {
        "step_size": "each agent's own, the shortest" if steps.get("local") else "step size",
        "lipschitz": "L",
        "monotonicity": "mu",
        "extrapolation": "extrapolation",
    }
    values = ", ".join(
        f"{label} {number(steps[key], 5)}" for key, label in labels.items() if key in steps
    )
    return f"{steps['rule']}: {values}"


def aligned(rows: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [f"  {label:<{width}}  {text}" for label, text in rows]


def reconstruction_notes(methods: Collection[str]) -> list[str]:
    """One note if any of these methods is a rival, and else none."""
    rivals = ", ".join(name for name in RECONSTRUCTED if name in methods)
    return [f"Reconstructed from descriptions, and not the authors' code: {rivals}."] * bool(rivals)
