"""200 parties on three servers, as tasks of this process that talk over TCP on loopback.

Run it with `python -m benchmarks.parties [PARTIES]`. Each has its own file, key and sockets.
"""

import asyncio
import resource
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

import clusternash as cn

SERVERS, PERIODS = 3, 24
COMMON = {"slope": 0.0005, "base_price": 0.15}
WEIGHT = 0.1


def free_address() -> str:
    with socket.socket() as reservation:
        reservation.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{reservation.getsockname()[1]}"


def write_files(folder: Path, nominal: np.ndarray, sizes: list[int]) -> list[str]:
    parties = []
    for cluster, size in enumerate(sizes):
        for at in range(size):
            name = f"{cluster}-{at}"
            party = {"name": name, "cluster": str(cluster), "key": cn.key(folder / name)}
            parties.append(party | ({} if at else {"address": free_address()}))
    for party, row in zip(parties, nominal, strict=True):
        game = {
            "cost": {"nominal": row.tolist(), "weight": WEIGHT},
            "set": {"kind": "budget", "lower": 0, "upper": 4, "total": row.sum()},
        }
        (folder / party["name"] / "own.toml").write_text(tomli_w.dumps({"format": 1, "game": game}))
    roster = {
        "format": 1,
        "game": {"dimension": PERIODS, "cost": {"kind": "demand-response", **COMMON}},
        "parties": parties,
        "run": {"timeout": 30, "patience": 600},  # one processor serves them all in turn
    }
    (folder / "roster.toml").write_text(tomli_w.dumps(roster))
    return [party["name"] for party in parties]


async def join_all(folder: Path, names: list[str]) -> list[cn.OwnResult]:
    return await asyncio.gather(
        *(
            cn.join_async(folder / "roster.toml", folder / name / "own.toml", name, folder / name)
            for name in names
        )
    )


def main(count: int = 200) -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(50 * count + 200, most_files), most_files))
    sizes = np.diff(np.arange(SERVERS + 1) * count // SERVERS).tolist()
    nominal = 0.3 + 1.5 * np.random.default_rng(0).random((count, PERIODS)) * np.hanning(PERIODS)
    with tempfile.TemporaryDirectory() as folder:
        names = write_files(Path(folder), nominal, sizes)
        began = time.process_time()
        results = asyncio.run(join_all(Path(folder), names))
        seconds = time.process_time() - began
    cost = cn.DemandResponse(nominal, weight=WEIGHT, **COMMON)
    game = cn.Game(sizes, PERIODS, cost, cn.Budget(0, 4, nominal.sum(axis=1, keepdims=True)))
    error = np.abs(np.vstack([own.x for own in results]) - cn.solve(game).x).max()
    settings = {"run.stopping": "agents", "network.masks": True}
    simulated = cn.run(game, engine="array", settings=settings)
    print(f"{count} parties: {', '.join({own.status for own in results})}")
    print(f"{results[0].rounds} rounds; with any link allowed, {simulated.rounds}")
    print(f"largest distance from the central solver: {error:.1e}")
    print(f"processor time for each party: {seconds / count:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
