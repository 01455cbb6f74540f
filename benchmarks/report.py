"""Findings as Markdown tables, and cost against size as a plot."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from .findings import Comparison, Failure, Figure, Finding, RoundCost

COST_TITLE = "Microseconds of wall time per agent and round"


def markdown(preamble: str, findings: Sequence[Finding]) -> str:
    costs = _costs_by_contender(findings)
    sizes = sorted({agents for own in costs.values() for agents in own})
    sections = [
        _section(
            "Targets",
            ["Race", "Target", "Ours", "Peer", "Ratio", "Verdict"],
            [_comparison_row(own) for own in findings if isinstance(own, Comparison)],
        ),
        _section(
            COST_TITLE,
            ["Agents", *(f"{agents:,}" for agents in sizes)],
            [[name, *(own.get(agents, "") for agents in sizes)] for name, own in costs.items()],
        ),
        _section(
            "Other figures", ["Figure", "Value"], [f for f in findings if isinstance(f, Figure)]
        ),
        _section(
            "Failed races", ["Race", "Cause"], [f for f in findings if isinstance(f, Failure)]
        ),
    ]
    return "\n\n".join(filter(None, [preamble, *sections])) + "\n"


def plot_costs(findings: Sequence[Finding], path: Path) -> None:
    if not (costs := _costs_by_contender(findings)):
        return
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(8, 4.5), layout="constrained")
    axes = canvas.add_subplot(xlabel="Agents", ylabel=COST_TITLE)
    for name, own in costs.items():
        style = "o-" if name.startswith("clusternash") else ".--"
        axes.loglog(list(own), list(own.values()), style, label=name)
    axes.grid(alpha=0.3)
    canvas.legend(loc="outside right upper", frameon=False)
    canvas.savefig(path, dpi=130)


def _costs_by_contender(findings: Sequence[Finding]) -> dict[str, dict[int, float]]:
    costs: dict[str, dict[int, float]] = {}
    for own in findings:
        if isinstance(own, RoundCost):
            costs.setdefault(own.contender, {})[own.agents] = own.microseconds
    return costs


def _comparison_row(own: Comparison) -> list[str]:
    if own.within:
        target = "no more" if own.within == 1 else f"within {own.within:g} times"
        ratio = f"{_cell(own.ratio)} times"
    else:
        target = {None: "", 1: "faster"}.get(own.speed_up, f"{own.speed_up} times faster")
        direction = "faster" if own.ratio <= 1 else "slower"
        ratio = f"{_cell(max(own.ratio, 1 / own.ratio))} times {direction}"
    figures = (f"{_cell(value)} {own.unit}" for value in (own.ours, own.peer))
    return [own.what, target, *figures, ratio, own.verdict]


def _section(title: str, header: list[str], rows: Sequence[Iterable[object]]) -> str:
    if not rows:
        return ""
    lines = (f"| {' | '.join(map(_cell, row))} |" for row in (header, ["---"] * len(header), *rows))
    return "\n".join([f"## {title}\n", *lines])


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return " ".join(str(value).replace("|", r"\|").split())
