"""Amounts and changes as a household reads them."""

from collections.abc import Sequence

from ...base.printable import printable


def amount(value: float, decimals: int) -> str:
    """With `decimals` places, or with three digits where that shows more."""
    if abs(value) >= 1e12 or abs(value) < 10 ** (2 - decimals):
        return f"{value + 0.0:#.3g}" if value else "0"
    return f"{value:,.{decimals}f}"


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {printable(unit)}" if unit else text


def change(before: float, after: float) -> str:
    """In percent of the size of `before`, so that a fall is negative even from a credit."""
    if abs(after - before) <= 1e-6 * abs(before):  # runs are no more exact than this
        return "unchanged"
    if not before:
        return "from zero"
    percent = 100 * (after - before) / abs(before)
    return f"{percent:+,.1f}%" if abs(percent) >= 0.1 else f"{percent:+.1g}%"


def from_to(values: Sequence[float], decimals: int, unit: str | None = None) -> str:
    """`values` holds a figure before the shift and, if there was one, after it."""
    before, after = values[0], values[-1]
    first = with_unit(amount(before, decimals), unit)
    if len(values) == 1:
        return f"{first} before any shift"
    if change(before, after) == "unchanged":
        return f"{first}, unchanged"
    both = with_unit(f"{amount(before, decimals)} to {amount(after, decimals)}", unit)
    return f"from {both} ({change(before, after)})"
