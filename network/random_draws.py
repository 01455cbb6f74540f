"""Randomness as a pure function of seed, round and link, so that every node draws the same."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Array, Indices


def scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def roll(seed: int, purpose: str, rounds: Indices, links: Indices) -> Array:
    """Uniform numbers in [0, 1), one for each pair that `rounds` and `links` broadcast to."""
    stream = scramble(np.array([seed], dtype=np.uint64)) ^ np.uint64(zlib.crc32(purpose.encode()))
    bits = scramble(scramble(stream) + rounds.astype(np.uint64)) ^ links.astype(np.uint64)
    return (scramble(scramble(bits)) >> np.uint64(11)).astype(np.float64) / 2**53


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that one draw never shifts another."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


class Lookahead:
    """Tabulates a function of the round many turns ahead, which for few links is nearly free."""

    def __init__(self, compute: Callable[[Indices], NDArray[Any]], links: int, period: int) -> None:
        self._compute, self._period = compute, period
        self._turns = np.arange(int(np.clip(8192 // max(links, 1), 1, 128)))[:, None] * period
        self._first = 0
        self._table: NDArray[Any] = np.empty(0)

    def __call__(self, round: int) -> NDArray[Any]:
        turn = (round - self._first) // self._period
        if not 0 <= turn < len(self._table):
            self._first, self._table, turn = round, self._compute(round + self._turns), 0
        row: NDArray[Any] = self._table[turn]
        return row
