import json
import os
import signal
from typing import NamedTuple

import pytest

from repsc_service.cli.main import main
from tests.kubernetes.live.cluster import Cluster
from tests.kubernetes.live.control_plane import ControlPlane
from tests.support import REPSC, Process


class Ended(NamedTuple):
    status: int
    output: str
    log: str

    @property
    def result(self):
        return json.loads(self.output)

    @property
    def outcomes(self):
        return [move["outcome"] for move in self.result["moves"]]


@pytest.fixture(scope="module")
def _started(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("kubernetes")).running() as plane:
        yield Cluster(plane)


@pytest.fixture
def cluster(_started, monkeypatch, tmp_path):
    """An empty one, and the only one that the command can find."""
    for name in [name for name in os.environ if name.startswith("KUBERNETES_SERVICE_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("KUBECONFIG", str(_started.plane.admin))
    _started.empty()
    return _started


@pytest.fixture
def rebalance(cluster, capfd):
    """Runs the command in this process, which spares each test the start of the engine."""

    def run(*words, output="--json"):
        capfd.readouterr()
        status = main(["rebalance", output, "--effort", "fast", "--steady", "0", *map(str, words)])
        return Ended(status, *capfd.readouterr())

    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def start_run(cluster, stopped_afterwards, tmp_path):
    """Starts the command as a process, to be signalled."""
    command = [*REPSC, "rebalance", "--apply", "--effort", "fast"]
    return lambda *words: stopped_afterwards(Process([*command, *words], tmp_path / "run"))
