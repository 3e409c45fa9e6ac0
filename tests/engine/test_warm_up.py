import subprocess
import sys

SCRIPT = """
from unittest.mock import patch
from numba.core import event
from benchmarks.generators import load_balancing, mesh, planted_rivals
from repsc.generators.paper import regular_rsbm
from repsc.generators.sparse import planted
from repsc.io import read_graph
from repsc.solve import solve
from repsc.jit.warm_up import warm_up

with patch("chardet.detect", side_effect=AssertionError("its models would stay in every worker")):
    warm_up()
problems = [
    planted(6000, 4).problem(effort="fast", min_balance=0.5),
    planted_rivals(6000, 4, neighbours=10).problem(algorithm="nrepsc"),
    planted(2000, 4).problem(effort="fast", sizes="natural", spread=0.2, apart=[[0, 1]], together=[[2, 3]]),
    planted_rivals(2000, 4, neighbours=10).problem(effort="fast", k="auto", min_balance=0.5),
    regular_rsbm(200, 2, 20).problem(algorithm="urepsc"),
    mesh(900, 3).problem(effort="fast", spread=0.2, together=[["0", "1"]]),
    load_balancing(300, 10, previous=True, apart=True).problem(effort="fast", max_moves=20),
]
with event.install_recorder("numba:compiler_lock") as recorder:
    for problem in problems:
        solve(problem).document()
    read_graph(b"from,to,bytes\\nweb,db,2.5\\n")
print(len(recorder.buffer))
"""


def test_no_job_compiles_or_loads_a_kernel_after_the_warm_up():
    finished = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert finished.stdout.strip() == "0", finished.stderr
