"""A Compose project that a test starts, watches and removes."""

import json
import os
import re
import shutil
import subprocess
import time
import uuid

NODES = [f"node-{number}" for number in range(12)]
SECONDS = 300


def call(*command, check=True, timeout=SECONDS, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )
    assert not (check and done.returncode), f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def compose_commands():
    """Each Compose that this machine has. CLUSTERNASH_COMPOSE may name one more."""
    named = os.environ.get("CLUSTERNASH_COMPOSE")
    found = [[named]] if named else []
    if shutil.which("docker") and not call("docker", "compose", "version", check=False).returncode:
        found.append(["docker", "compose"])
    return [*found, ["docker-compose"]] if shutil.which("docker-compose") or not found else found


def unique_name():
    return f"clusternash-test-{uuid.uuid4().hex[:12]}"


class Stack:
    def __init__(self, folder, command, environment):
        self.folder, self.project = folder, unique_name()
        self.network = f"{self.project}_game"
        self._command, self._environment = command, os.environ | environment

    def forget_options(self):
        self._environment["CLUSTERNASH_OPTIONS"] = ""

    def compose(self, *arguments, timeout=SECONDS):
        command = [*self._command, "--project-name", self.project, *arguments]
        return call(*command, cwd=self.folder, env=self._environment, timeout=timeout)

    def containers(self):
        """What the engine knows of each, by service."""
        mine = f"label=com.docker.compose.project={self.project}"
        ids = call("docker", "ps", "--all", "--quiet", "--filter", mine).stdout.split()
        found = json.loads(call("docker", "inspect", *ids).stdout) if ids else []
        return {own["Config"]["Labels"].get("com.docker.compose.service"): own for own in found}

    def ids(self, *services):
        containers = self.containers()
        return [containers[service]["Id"] for service in services]

    def docker(self, verb, *services):
        return call("docker", *verb.split(), *self.ids(*services))

    def log(self, service):
        done = self.docker("logs", service)
        return done.stdout + done.stderr

    def await_line(self, service, pattern):
        deadline, (container,) = time.monotonic() + SECONDS, self.ids(service)
        while True:
            running = call("docker", "inspect", "-f", "{{.State.Running}}", container).stdout
            log = call("docker", "logs", container).stderr
            if match := re.search(pattern, log, re.MULTILINE):
                return match
            assert "true" in running and time.monotonic() < deadline, f"no {pattern!r} in\n{log}"
            time.sleep(0.3)

    def await_health(self, service, status):
        deadline = time.monotonic() + SECONDS
        while (health := self.containers()[service]["State"]["Health"])["Status"] != status:
            assert time.monotonic() < deadline, health
            time.sleep(1)

    def exit_codes(self, *services):
        return set(map(int, self.docker("wait", *services).stdout.split()))

    def result(self, folder="results"):
        return json.loads((self.folder / folder / "result.json").read_text())

    def remove(self):
        for service, container in self.containers().items():
            print(f"--- {service}\n{self.log(service)[-3_000:]}")  # shown if the test has failed
            call("docker", "rm", "--force", container["Id"], check=False)
        self.compose("down", "--volumes")
