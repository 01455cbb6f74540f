"""Faults that nobody is told of: messages lost, late, doubled or overtaken, and crashed agents."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Indices, Mask
from .graphs import Graph, pair_keys
from .random_draws import roll
from .schedule import NEVER

LOST = -1
UNSENT = -2


@dataclass(frozen=True)
class Crash:
    """The agent does nothing from round `start`, and is back in round `until`."""

    agent: int
    start: int
    until: int = NEVER
    forgets: bool = False


@dataclass(frozen=True)
class Faults:
    """The chances apply to each message on its own, in rounds before `until`."""

    seed: int = 0
    packet_loss: float = 0.0
    burst_loss: float = 0.0
    burst_length: int = 10
    delay: int = 0
    reorder: float = 0.0
    duplicate: float = 0.0
    until: int = NEVER
    crashes: tuple[Crash, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.one_sided or self.duplicate or self.crashes)

    @property
    def forgets(self) -> bool:
        return any(crash.forgets and crash.until != NEVER for crash in self.crashes)

    @property
    def one_sided(self) -> bool:
        """Whether one end of a link can act on an exchange that the other end misses."""
        return bool(
            self.packet_loss or self.burst_loss or self.delay or self.reorder or self.forgets
        )

    def most_late(self, period: int) -> int:
        return self.delay + (period + 1) * bool(self.reorder) + period * bool(self.duplicate)

    def down(self, agents: Indices, rounds: Indices | int) -> Mask:
        down = np.zeros(np.broadcast_shapes(np.shape(rounds), agents.shape), dtype=np.bool_)
        for crash in self.crashes:
            down |= (agents == crash.agent) & (crash.start <= rounds) & (rounds < crash.until)
        return down

    def lateness(self, layer: str, period: int, graph: Graph, rounds: Indices) -> Indices:
        """How many rounds late each message and its copy arrive, or LOST or UNSENT.

        The axes are the column of `rounds`, then message and copy, then the links of `graph`.
        """
        links = pair_keys(graph.source, graph.target)
        active = rounds < self.until

        def strikes(fault: str, chance: float, when: Indices = rounds) -> Mask:
            if not chance:
                return np.zeros((len(rounds), len(links)), dtype=np.bool_)
            return active & (roll(self.seed, f"{layer} {fault}", when, links) < chance)

        def draw(purpose: str, choices: int, when: Indices = rounds) -> Indices:
            if choices == 1:
                return np.zeros((len(when), len(links)), dtype=np.int64)
            return (roll(self.seed, f"{layer} {purpose}", when, links) * choices).astype(np.int64)

        late = draw("delay", self.delay + 1) * active
        # Held for more than a period, a message is overtaken by the next one on its link.
        late += strikes("reorder", self.reorder) * (period + 1)
        late[strikes("loss", self.packet_loss)] = LOST
        if self.burst_loss:
            spell = (rounds + draw("spell", self.burst_length, rounds[:1] * 0)) // self.burst_length
            late[strikes("burst", self.burst_loss, spell)] = LOST
        if self.crashes:
            late[self.down(graph.target, rounds) | self.down(graph.target, rounds + late)] = LOST
            late[self.down(graph.source, rounds)] = UNSENT
        copy = np.where(strikes("duplicate", self.duplicate) & (late >= 0), late + period, UNSENT)
        return np.stack([late, copy], axis=1)
