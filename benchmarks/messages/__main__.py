"""`python -m benchmarks.messages SCENARIO`."""

import asyncio
import sys
from typing import Any

import numpy as np

import clusternash as cn

from .curious_neighbour import errors
from .sockets import socket_bytes

FAULTS = ({}, {"packet_loss": 0.3}, {"packet_loss": 0.7}, {"packet_loss": 0.1, "delay": 8})
BITS, MASKS = {"network.bits": 4}, {"network.masks": True}


def cost(name: str, settings: dict[str, Any]) -> str:
    result = cn.run(name, engine="array", tolerance=1e-9, settings=settings)
    return f"{result.status} {result.rounds:,}, {result.history['bytes_sent'][-1] / 1e6:.2f} MB"


def main(name: str) -> None:
    for network in ({}, {"masks": True}):
        found = np.array([errors(network, seed=seed) for seed in range(5)])
        print(f"curious, {network}: least {found.min():.2g}, median {np.median(found):.2g}")
    for faults in FAULTS:
        runs = (cost(name, own | {"faults": faults}) for own in ({}, BITS, MASKS, BITS | MASKS))
        print(f"{faults}: doubles, 4 bits, masks, both: {'; '.join(runs)}", flush=True)
    nominal = np.random.default_rng(0).uniform(1, 5, (6, 24))
    few = cn.Game([3, 3], 24, cn.DemandResponse(nominal, 0.05, base_price=0), cn.Box(0, 5))
    for scenario, nodes, rounds in [(cn.load(name), 4, 50), (cn.Scenario(few), 6, 300)]:
        both = scenario, scenario.with_settings(BITS)
        doubles, packed = (asyncio.run(socket_bytes(own, nodes, rounds)) for own in both)
        print(f"sockets of {nodes} nodes, {rounds} rounds: doubles {doubles:,}, 4 bits {packed:,}")


if __name__ == "__main__":
    main(sys.argv[1])
