"""The example moves the slots of a real Redis Cluster, and no key or read is lost."""

import re

from examples import redis_cluster as example
from tests.programs import require_program


def test_the_masters_are_evened_within_the_budget_while_a_client_reads(capsys):
    require_program("redis-server")
    assert example.main() == 0
    before, moved, after, verdict = capsys.readouterr().out.splitlines()
    assert min(map(float, re.findall(r"\d\.\d+", before))) > 1.4
    assert max(map(float, re.findall(r"\d\.\d+", after))) < 1.1
    assert 0 < float(re.search(r"([\d.]+)% of the bytes", moved)[1]) <= 100 * example.BUDGET
    assert re.fullmatch(r"[1-9][\d,]* reads, 0 failed\. [1-9][\d,]* keys, 0 lost\.", verdict)
