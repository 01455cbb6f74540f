"""Rosters with their own files and keys, whose parties run as tasks of the test on loopback."""

import asyncio
import copy
import re
import threading

import numpy as np
import tomli_w
from deployments import until

import clusternash
from clusternash.deployment.parties.membership import Membership
from clusternash.deployment.parties.party import join_and_save

PERIODS, WEIGHT, SLOPE = 4, 0.5, 0.02
BASE_PRICE = [0.1, 0.2, 0.4, 0.3]
QUICK = {"timeout": 1.0, "patience": 30, "tolerance": 1e-7}


def equilibrium(nominal, clusters, slope=SLOPE, feeder=None):
    """x and the feeder's prices, as the minimum of the game's potential, by cvxpy."""
    import cvxpy

    x = cvxpy.Variable(nominal.shape)
    sums = [np.ones(len(nominal))]
    sums += [np.array(clusters) == name for name in set(clusters)]
    potential = WEIGHT * cvxpy.sum_squares(x - nominal) + cvxpy.sum(x @ np.array(BASE_PRICE))
    potential += slope / 2 * cvxpy.sum_squares(np.array(sums, dtype=float) @ x)
    rules = [
        cvxpy.sum(x, axis=0) <= (1e6 if feeder is None else feeder),
        x >= 0.25 * nominal,
        x <= 2 * nominal,
        cvxpy.sum(x, axis=1) == nominal.sum(axis=1),
    ]
    precise = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    cvxpy.Problem(cvxpy.Minimize(potential), rules).solve(solver="CLARABEL", **precise)
    return x.value, rules[0].dual_value


class Neighbourhood:
    """`layout` gives for each cluster its servers and its homes, which only dial out."""

    def __init__(self, folder, free_port, layout, slope=SLOPE, feeder=None, **run):
        self.folder, self.slope, self.feeder = folder, slope, feeder
        self.clusters, parties = {}, []
        for cluster, (servers, homes) in layout.items():
            for at in range(servers + homes):
                name = f"{cluster}-{at}"
                self.clusters[name] = cluster
                entry = {"name": name, "cluster": cluster, "key": clusternash.key(folder / name)}
                address = {"address": f"127.0.0.1:{free_port()}"} if at < servers else {}
                parties.append(entry | address)
        self.names = list(self.clusters)
        game = {
            "dimension": PERIODS,
            "cost": {"kind": "demand-response", "slope": slope, "base_price": BASE_PRICE},
        }
        limits = {"limits": [{"name": "feeder", "upper": feeder}]} if feeder else {}
        self.roster = {"format": 1, "game": game | limits, "parties": parties, "run": QUICK | run}
        self.write_roster()
        self.nominal = {}
        self.new_day(0)
        self.tasks, self.interrupts, self.lines = {}, {}, {name: [] for name in self.names}

    def entry(self, name):
        return self.roster["parties"][self.names.index(name)]

    def write_roster(self, *names, change=lambda roster: None):
        """Each party has its own copy."""
        change(roster := copy.deepcopy(self.roster))
        for name in names or self.names:
            (self.folder / name / "roster.toml").write_text(tomli_w.dumps(roster), "utf-8")

    def new_day(self, seed):
        random = np.random.default_rng(seed)
        for name in self.names:
            self.nominal[name] = (1 + random.random(PERIODS)) * [0.5, 1, 2, 1]
            game = {
                "data": {"nominal": [self.nominal[name].tolist()]},
                "cost": {"nominal": "nominal", "weight": WEIGHT},
                "set": {
                    "kind": "budget",
                    "lower": "0.25 * nominal",
                    "upper": "2 * nominal",
                    "total": "sum(nominal)",
                },
            }
            self.own(name).write_text(tomli_w.dumps({"format": 1, "game": game}), "utf-8")

    def own(self, name):
        return self.folder / name / "own.toml"

    def out(self, name):
        return self.folder / name / "out"

    def arguments(self, name):
        """Of the command."""
        folder = self.folder / name
        return ["join", folder / "roster.toml", self.own(name), "--as", name, "--key", folder]

    def membership(self, name, own=None, listen=None):
        folder = self.folder / name
        return Membership.read(folder / "roster.toml", own or self.own(name), name, folder, listen)

    def start(self, *names, **options):
        """By default all."""
        for name in names or self.names:
            self.interrupts[name] = threading.Event()

            def write(level, line, lines=self.lines[name]):
                lines.append((level, line))

            membership = self.membership(name, **options)
            self.tasks[name] = asyncio.create_task(
                join_and_save(membership, self.out(name), False, None, write, self.interrupts[name])
            )

    def but(self, *names):
        return [name for name in self.names if name not in names]

    def log(self, name):
        return "\n".join(line for _, line in self.lines[name])

    async def line(self, name, pattern):
        return await until(lambda: re.search(pattern, self.log(name)), lambda: self.log(name))

    async def regroup(self, *names):
        """Wait until each of them has begun a new game of just these parties."""
        line = f"plays with {len(names)} of {len(self.names)}"
        before = {name: self.log(name).count(line) for name in names}
        await until(
            lambda: all(self.log(name).count(line) > count for name, count in before.items()),
            lambda: "\n".join(map(self.log, names)),
        )

    async def results(self, *names):
        tasks = {name: self.tasks[name] for name in names or self.names}
        await until(
            lambda: all(task.done() for task in tasks.values()),
            lambda: "\n".join(map(self.log, tasks)),
        )
        return {name: task.result() for name, task in tasks.items()}

    async def kill(self, *names):
        for name in names:
            self.tasks[name].cancel()
        await asyncio.gather(*(self.tasks[name] for name in names), return_exceptions=True)

    async def assert_equilibrium(self, *names):
        """Of the game of these parties, by default all."""
        results = await self.results(*(names := names or self.names))
        assert {own.status for own in results.values()} == {"converged"}, results
        nominal = np.array([self.nominal[name] for name in names])
        clusters = [self.clusters[name] for name in names]
        x, prices = equilibrium(nominal, clusters, self.slope, self.feeder)
        found = np.vstack([own.x for own in results.values()])
        np.testing.assert_allclose(found, x, rtol=0, atol=1e-6)
        for own in results.values():
            assert own.confirmed
            assert own.missing == self.but(*names)
            if self.feeder:
                np.testing.assert_allclose(own.limit_prices, [prices], rtol=0, atol=1e-5)
        return results
