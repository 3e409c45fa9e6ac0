import re
import subprocess
import sys
from pathlib import Path

import psutil

from repsc.generators.examples import EXAMPLES
from tests.support import environment

DEMO = Path(__file__).parents[2] / "examples/demo.py"


def test_the_demo_prints_a_whole_placement_and_leaves_nothing_behind(tmp_path):
    settings = environment(api_keys="meant-for-another-service")
    ran = subprocess.run([sys.executable, DEMO], cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    processes = EXAMPLES["load-balancing"].build()["graph"]["nodes"]
    assert [ran.stdout.split().count(process) for process in processes] == [1] * 48
    loads = re.findall(r"([\d.]+)/(\d+)", ran.stdout)
    assert len(loads) == 12
    assert all(float(load) <= float(capacity) for load, capacity in loads)
    ours, random = map(float, re.search(r"traffic between machines +([\d.]+)% +([\d.]+)%", ran.stdout).groups())
    assert ours < random
    assert not list(tmp_path.iterdir())
    assert not [process for process in psutil.process_iter(["cwd"]) if process.info["cwd"] == str(tmp_path)]
