"""One run as HTML: a page that stands alone, and a short view for notebooks."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...games.game import Game
from ...runs.answer import CENTRAL
from ...runs.outcome import Outcome
from ...scenarios.network_section import build_faults
from ..energy.figures import page_figures
from ..energy.headlines import community_table, energy_facts, owner_table
from ..energy.report import energy_report
from ..figures import convergence
from ..figures.limit_use import limit_figure
from ..figures.palette import COLOURS, colour
from ..limits import by_row, limit_uses, overview
from ..summary import facts
from ..tabular import Table
from ..wording import number, reconstruction_notes
from .link_fates import SPAN, Fate, timeline
from .markup import TEMPLATES, render
from .network_view import TITLES, network_view, rebuilt_schedule
from .settings_view import settings_rows

_MOST_CLUSTERS = 6
_MOST_COMMUNITIES = 20
_MOST_LIMITS, _MOST_LIMIT_FIGURES = 40, 6
_MOST_ROWS, _MOST_COLUMNS = 100, 12


def notebook_view(result: Outcome) -> str:
    values, report = _verdict(result), energy_report(result)
    if report and report.leads:
        values["facts"] = [*energy_facts(report), *values["facts"]]
    return render(TEMPLATES / "notebook.html", **values)


def run_page(result: Outcome) -> str:
    scenario = result.scenario
    game = scenario.game if scenario else None
    return render(
        TEMPLATES / "run.html",
        **_verdict(result),
        **_network(result),
        energy=_energy(result),
        limits=_limits(result),
        central=result.method == CENTRAL,
        name=scenario.name if scenario else "A saved result",
        tracking=convergence.tracking_figure(result),
        panels=_strategy_panels(result, game),
        strategies=_strategy_table(result, game),
        cluster_key=_cluster_key(game),
        clusters=len(game.clusters) if game else 1,
        settings=settings_rows(scenario),
    )


def _verdict(result: Outcome) -> dict[str, Any]:
    return {
        "result": result,
        "facts": facts(result),
        "notes": result.notes + reconstruction_notes([result.method]),
        "convergence": convergence.convergence_figure(result),
    }


def _energy(result: Outcome) -> dict[str, Any] | None:
    if not (report := energy_report(result)):
        return None
    tables = community_table(report, _MOST_COMMUNITIES), owner_table(report, _MOST_COMMUNITIES)
    return {
        "leads": report.leads,
        "facts": energy_facts(report),
        "tables": [own for own in tables if own],
        "figures": page_figures(report),
    }


def _limits(result: Outcome) -> dict[str, Any] | None:
    if not (uses := limit_uses(result)):
        return None
    drawn = [own for own in uses if len(own.use) > 1][:_MOST_LIMIT_FIGURES]
    return {
        "overview": overview(uses, _MOST_LIMITS),
        "figures": [(own.name, limit_figure(own)) for own in drawn],
        "by_row": by_row(uses, 2 * _MOST_ROWS),
        "rows": sum(len(own.use) for own in uses),
    }


def _network(result: Outcome) -> dict[str, Any]:
    scenario = result.scenario
    if not scenario or result.method == CENTRAL or not (schedule := rebuilt_schedule(scenario)):
        return {"network": None}
    game = scenario.game
    return {
        "network": network_view(game, schedule),
        "spans": timeline(
            game, schedule, build_faults(game.agents, scenario.settings), result.rounds
        ),
        "span_rounds": SPAN,
        "group_titles": TITLES | {"crashes": "Agents that crash"},
        "fates": list(Fate)[1:],
    }


def _cluster_key(game: Game | None) -> list[tuple[str, str]]:
    if not game:
        return []
    return [(_title(game, own), colour(own)) for own in range(len(game.clusters))[: len(COLOURS)]]


def _title(game: Game, cluster: int) -> str:
    return game.cluster_name(cluster) if game.cluster_names else f"Cluster {cluster}"


def _strategy_panels(result: Outcome, game: Game | None) -> list[tuple[str, str, Figure]]:
    """Each with its title and a line on how to read it."""
    x = result.x
    if x.shape[1] == 1:
        cluster_of = game.cluster_of if game else np.zeros(len(x), dtype=np.int32)
        return [
            ("All agents", "in their clusters' colours", convergence.scalar_figure(x, cluster_of))
        ]
    firsts, sizes = (game.first_agents, game.clusters) if game else ([0], [len(x)])
    parts = [x[firsts[at] : firsts[at] + size] for at, size in enumerate(sizes[:_MOST_CLUSTERS])]
    limits = min(own.min() for own in parts), max(own.max() for own in parts)
    return [
        (
            _title(game, cluster) if game else "All agents",
            _reading(len(own)),
            convergence.cluster_figure(own, cluster, limits),
        )
        for cluster, own in enumerate(parts)
    ]


def _reading(agents: int) -> str:
    if agents <= convergence.MOST_LINES:
        return "1 agent" if agents == 1 else f"{agents} agents, a line each"
    sample = f" of {convergence.MOST_SAMPLED:,}" * (agents > convergence.MOST_SAMPLED)
    return f"{agents:,} agents; median, middle half and range{sample}"


def _strategy_table(result: Outcome, game: Game | None) -> Table:
    shown = result.x[:_MOST_ROWS, :_MOST_COLUMNS]
    rows = [
        [
            game.name(agent) if game else str(agent),
            game.cluster_name(game.cluster_of[agent]) if game else "",
            *(number(value, 5) for value in row),
        ]
        for agent, row in enumerate(shown)
    ]
    return Table(["agent", "cluster", *(f"x{at}" for at in range(shown.shape[1]))], rows, labels=2)
