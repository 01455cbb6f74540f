"""A result in a few lines of text."""

from collections.abc import Sequence

from ..base.arrays import column_sums
from ..base.errors import listing
from ..games.game import Game
from ..runs.answer import CENTRAL
from ..runs.outcome import Outcome
from .energy.headlines import community_table, energy_facts, owner_table
from .energy.report import energy_report
from .limits import limit_uses, overview
from .wording import aligned, number, steps_in_words

_MOST_COMMUNITIES = 6
_MOST_MIXES = 8
_MOST_LIMITS = 8


def summary(result: Outcome) -> str:
    of_run, of_energy = ["\n".join(aligned(facts(result)))], []
    if uses := limit_uses(result):
        of_run.append(overview(uses, _MOST_LIMITS).text())
    if report := energy_report(result):
        of_energy = ["\n".join(aligned(energy_facts(report)))]
        if report.after:
            tables = community_table(report, _MOST_COMMUNITIES), owner_table(report, _MOST_MIXES)
            of_energy += [own.text() for own in tables if own]
    parts = of_energy + of_run if report and report.leads else of_run + of_energy
    notes = (f"Note: {note}" for note in result.notes)
    return "\n\n".join([f"{result.status}: {result.message}", *parts, *notes])


def facts(result: Outcome) -> Sequence[tuple[str, str]]:
    """The result's figures and choices, each with its label."""
    rows = [("game", game_in_words(result.scenario.game))] if result.scenario else []
    shares = result.scenario.game.contributed(result.x) if result.scenario else result.x
    saving = "the most that a cluster could save alone"
    if result.limit_excess and not result.converged:
        saving += "; but a limit is exceeded"
    answer = [
        ("Nash gap", f"{number(result.nash_gap, 2)} ({saving})"),
        ("aggregate", listing(map(number, column_sums(shares)), most=6)),
    ]
    if result.method == CENTRAL:
        return [*rows, *answer, ("time", f"{result.setup_seconds + result.seconds:.2f} s")]
    rows += [
        _error_row(result),
        *(answer[1:] if "error_bound" in result.history else answer),
        ("method", f"{result.method}, {result.geometry} geometry, {result.mixing} mixing"),
        ("steps", steps_in_words(result.steps)),
        ("ran on", f"{result.engine} engine, {result.transport} transport"),
        ("time", f"{result.seconds:.2f} s, after {result.setup_seconds:.2f} s of set-up"),
    ]
    if len(result.history["round"]):
        sent, lost, size = (
            result.history[key][-1] for key in ("messages_sent", "messages_lost", "bytes_sent")
        )
        rows.append(("messages", f"{sent:,} sent ({size / 1e6:,.2f} MB), {lost:,} lost"))
    return rows


def _error_row(result: Outcome) -> tuple[str, str]:
    if "error_bound" in result.history:
        return "error bound", f"{number(result.error_bound, 2)} (by the agents themselves)"
    return "relative error", f"{number(result.relative_error, 2)} (against the central solver)"


def game_in_words(game: Game) -> str:
    return (
        f"{game.agents:,} agent{'s' * (game.agents > 1)} in {len(game.clusters):,} "
        f"cluster{'s' * (len(game.clusters) > 1)} ({listing(game.clusters, most=6)}), "
        f"dimension {game.dimension}"
    )
