"""Deployments on loopback, whose parties run as tasks of the test or as real commands."""

import asyncio
import re
import subprocess
import time
from functools import partial

import numpy as np
from support import COMMAND, case, known

import clusternash
from clusternash.deployment.bundles import MONITOR, party_name
from clusternash.deployment.monitor_command import serve_monitor
from clusternash.deployment.node_command import Party, serve_node

SECONDS = 120
QUICK_STEPS = {"algorithm.steps": "constant", "algorithm.step_size": 0.2}
EXACT = {"run.rounds": 100, "run.tolerance": 0, "run.timeout": 60}  # no message is given up


async def until(condition, explain=lambda: ""):
    deadline = time.monotonic() + SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        await asyncio.sleep(0.01)
    return value


def error_of(x, name="paper-12"):
    equilibrium = np.array(known(name)["equilibrium"])
    start = clusternash.load(case(name)).game.middle()
    return np.linalg.norm(x - equilibrium) / np.linalg.norm(start - equilibrium)


def assert_iterates_of_the_paper(x, rounds=100):
    expected = known("paper-12")["x_after_rounds"][str(rounds)]
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-10)


class Deployment:
    def __init__(self, folder, bundles):
        self.folder, self.bundles = folder, bundles
        self.tasks, self.parties, self.ports, self.processes = {}, {}, {}, {}
        self.results = {}  # of each party, its own

    def path(self, party):
        return self.folder / party_name(party)

    def _log_path(self, party):
        return self.folder / f"{party_name(party)}.log"

    def log(self, party):
        return self._log_path(party).read_text() if self._log_path(party).exists() else ""

    async def line(self, party, pattern):
        return await until(lambda: re.search(pattern, self.log(party)), lambda: self.log(party))

    def start(self, *parties):
        """As tasks; by default all."""
        for party in parties or self.bundles:
            own = self.parties[party] = self._read(party)
            serve = serve_monitor if party == MONITOR else serve_node
            keep = partial(self.results.__setitem__, party)
            self.tasks[party] = asyncio.create_task(serve(own, keep))

    def _read(self, party):
        def write(_, line):
            with self._log_path(party).open("a") as log:
                print(line, file=log)

        def open_and_note_port():
            self.ports[party] = open_port()
            return self.ports[party]

        own = Party.read(self.path(party), party == MONITOR, None, None, write)
        open_port, own.bundle.open_port = own.bundle.open_port, open_and_note_port
        own.bundle.addresses = self.bundles[party].addresses
        return own

    def spawn(self, party, *options):
        """As the command."""
        command = [*COMMAND, "monitor" if party == MONITOR else "node", self.path(party), *options]
        with self._log_path(party).open("a") as log:
            self.processes[party] = subprocess.Popen(command, stdout=log, stderr=log)
        return self.processes[party]

    async def exit_code(self, party):
        await until(lambda: self.processes[party].poll() is not None, lambda: self.log(party))
        return self.processes[party].returncode

    async def end_of(self, party=MONITOR):
        await until(self.tasks[party].done, lambda: self.log(party))
        return self.tasks[party].result()

    async def stop(self, party):
        self.parties[party].interrupt.set()
        return await self.end_of(party)

    async def close(self):
        for process in self.processes.values():
            process.kill()
            process.wait()
        for task in self.tasks.values():
            task.cancel()
        await asyncio.gather(*self.tasks.values(), return_exceptions=True)
