"""Rows of doubles as a few bits a number, with a scale for each run of columns."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Bytes, Indices

_DROPPED = np.uint64(47)  # a scale keeps a double's exponent and five bits of its fraction


class Packing:
    """A number is sent as the nearest of the 2^bits - 1 multiples of its scale around zero."""

    def __init__(self, bits: int, runs: Sequence[int]) -> None:
        self._bits, self._runs, self._reach = bits, np.array(runs), 2 ** (bits - 1) - 1
        self._firsts, self.numbers = np.cumsum(runs) - runs, sum(runs)
        self._places = np.arange(bits, dtype=np.uint16)
        self.width = 2 * len(runs) + (self.numbers * bits + 7) // 8  # bytes in a row

    def pack(self, rows: Array) -> tuple[Bytes, Array]:
        """The bytes, and exactly what `unpack` will make of them."""
        least = np.maximum.reduceat(np.abs(rows), self._firsts, axis=1) / (self._reach + 0.5)
        codes = ((least.view(np.uint64) >> _DROPPED) + (least > 0)).astype("<u2")  # rounded up
        scales = self._scales(codes)
        multiples = np.rint(rows / np.where(scales > 0, scales, 1.0))
        levels = (multiples.clip(-self._reach, self._reach) + self._reach).astype(np.uint16)
        bits = (levels[:, :, None] >> self._places) & 1
        packed = np.packbits(bits.reshape(len(rows), -1), axis=1, bitorder="little")
        return np.hstack([codes.view(np.uint8), packed]), self._numbers(levels, scales)

    def unpack(self, rows: Bytes) -> tuple[Array, Array]:
        """The numbers, and how far each may be from the one that was packed."""
        codes, packed = np.hsplit(rows, [2 * len(self._runs)])
        scales = self._scales(codes.copy().view("<u2"))
        bits = np.unpackbits(packed, axis=1, count=self.numbers * self._bits, bitorder="little")
        levels = bits.reshape(len(rows), -1, self._bits) @ (1 << self._places)
        return self._numbers(levels, scales), scales / 2

    def _scales(self, codes: Indices) -> Array:
        return (codes.astype(np.uint64) << _DROPPED).view(np.float64).repeat(self._runs, axis=1)

    def _numbers(self, levels: Indices, scales: Array) -> Array:
        return np.asarray((levels.astype(np.float64) - self._reach) * scales)
