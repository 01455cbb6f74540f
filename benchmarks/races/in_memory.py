"""What the races within one process share."""

from collections.abc import Generator, Mapping

from ..contenders.ours import ours
from ..findings import Finding, RoundCost
from ..paper_game import problem_of, scenario_of
from ..timing import Contender, median_costs

UNIT = "µs wall"


def race_engine(
    engine: str,
    rivals: Mapping[str, Contender],
    agents: int,
    rounds: int,
    repeats: int,
    settings: Mapping[str, int] | None = None,
) -> Generator[Finding, None, list[float]]:
    """Yields each one's cost per agent and round, and returns them, with ours first."""
    scenario = scenario_of(agents)
    contenders = {
        f"clusternash, {engine} engine": ours(scenario, engine=engine, settings=settings),
        **rivals,
    }
    costs = median_costs(contenders, problem_of(scenario, rounds), rounds, repeats)
    microseconds = {name: 1e6 * cost.wall / (agents * rounds) for name, cost in costs.items()}
    for name, own in microseconds.items():
        yield RoundCost(name, agents, own)
    return list(microseconds.values())
