"""Evens out a real Redis Cluster within a budget of bytes, while a client keeps reading from it.

    python examples/redis_cluster.py

It needs redis-server 7 or later. Five masters start on loopback: four hold tenants of very different sizes, and the
fifth is new. Each slot that has keys is a node of the request, and demands its bytes and its reads.
"""

import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise

import redis
from redis.backoff import ConstantBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.retry import Retry

import repsc

HOST = "127.0.0.1"
MASTERS = 5
TENANTS = 200
BUDGET = 0.2  # of all bytes

Masters = dict[int, redis.Redis]  # by port


@contextmanager
def running_cluster() -> Iterator[Masters]:
    with ExitStack() as stack:
        ports = free_ports(2 * MASTERS)
        masters = {}
        for port, bus_port in zip(ports[:MASTERS], ports[MASTERS:], strict=True):
            command = (
                f"redis-server --bind {HOST} --port {port} --cluster-enabled yes --cluster-port {bus_port}".split()
            )
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="repsc-"))
            server = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL))
            stack.callback(server.kill)
            # It takes a moment to listen.
            masters[port] = stack.enter_context(redis.Redis(HOST, port, retry=Retry(ConstantBackoff(0.05), 600)))
            masters[port].execute_command("CLUSTER MEET", HOST, ports[0], ports[MASTERS])
        bounds = [REDIS_CLUSTER_HASH_SLOTS * index // (MASTERS - 1) for index in range(MASTERS)]
        for master, (first, stop) in zip(masters.values(), pairwise(bounds), strict=False):
            master.execute_command("CLUSTER ADDSLOTSRANGE", first, stop - 1)
        deadline = time.monotonic() + 60
        while not all(map(has_joined, masters.values())):
            if time.monotonic() > deadline:
                raise TimeoutError("The masters did not form a cluster.")
            time.sleep(0.1)
        yield masters


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


def has_joined(master: redis.Redis) -> bool:
    peers = master.cluster("NODES").values()
    knows_all = sum("handshake" not in peer["flags"] for peer in peers) == MASTERS
    return knows_all and master.cluster("INFO")["cluster_state"] == "ok"


def client_of(masters: Masters) -> redis.RedisCluster:
    return redis.RedisCluster(HOST, next(iter(masters)))


def filled(client: redis.RedisCluster) -> tuple[dict[str, bytes], list[str]]:
    """Writes each tenant's keys, which share a slot. Returns them, and a log of reads with a few hot tenants."""
    rng = random.Random(0)
    data, heat = {}, []
    for tenant in range(TENANTS):
        keys = [f"{{tenant-{tenant}}}:{index}" for index in range(1 + int(rng.lognormvariate(2, 1.2)))]
        data |= {key: rng.randbytes(1000) for key in keys}
        heat += [rng.lognormvariate(0, 1.5) / len(keys)] * len(keys)
    client.mset_nonatomic(data)
    return data, rng.choices(list(data), heat, k=20_000)


def measured(masters: Masters, reads: list[str]) -> tuple[dict[str, int], dict[str, Counter[str]]]:
    """For each slot that has keys: its master, and its bytes and reads."""
    owners, demands = {}, defaultdict[str, Counter[str]](Counter)
    for port, master in masters.items():
        for key in master.scan_iter(count=1000):
            slot = str(key_slot(key))
            owners[slot] = port
            demands[slot]["bytes"] += master.memory_usage(key)
    for key in reads:
        demands[str(key_slot(key.encode()))]["reads"] += 1
    return owners, demands


def planned(masters: Masters, reads: list[str]) -> repsc.Plan:
    owners, demands = measured(masters, reads)
    totals = sum(demands.values(), Counter[str]())
    request = {
        "graph": {"nodes": list(owners)},
        "demands": {slot: dict(demand) for slot, demand in demands.items()},
        "clusters": [{"name": port, "capacity": dict(totals)} for port in masters],
        "previous": owners,
        "load": "even",
        "imbalance": 0.01,
        "max_moved": {"bytes": BUDGET * totals["bytes"]},
    }
    return repsc.plan(request)


def carry_out(plan: repsc.Plan, masters: Masters) -> None:
    plan.apply(move=lambda slot, origin, to: move_slot(masters, slot, int(origin), int(to)))


def move_slot(masters: Masters, slot: str, origin: int, to: int) -> None:
    """Meanwhile Redis sends a client to whichever master has the key."""
    source, target = masters[origin], masters[to]
    target_id = target.execute_command("CLUSTER MYID")
    target.execute_command("CLUSTER SETSLOT", slot, "IMPORTING", source.execute_command("CLUSTER MYID"))
    source.execute_command("CLUSTER SETSLOT", slot, "MIGRATING", target_id)
    while keys := source.execute_command("CLUSTER GETKEYSINSLOT", slot, 100):
        source.migrate(HOST, to, keys, 0, timeout=10_000)
    for master in (target, *masters.values()):
        master.execute_command("CLUSTER SETSLOT", slot, "NODE", target_id)


@contextmanager
def reading(client: redis.RedisCluster, data: dict[str, bytes], reads: list[str]) -> Iterator[Counter[bool]]:
    """Counts the reads that give the right value, and those that do not."""
    outcomes, done = Counter[bool](), threading.Event()

    def read() -> None:
        while not done.is_set():
            key = random.choice(reads)
            try:
                outcomes[client.get(key) == data[key]] += 1
            except (redis.RedisError, redis.exceptions.RedisClusterException):
                outcomes[False] += 1

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield outcomes
    finally:
        done.set()
        reader.join()


def peaks(masters: Masters, reads: list[str]) -> dict[str, float]:
    """Per resource, the fullest master's load over the mean."""
    owners, demands = measured(masters, reads)
    loads = [sum((demands[slot] for slot in owners if owners[slot] == port), Counter[str]()) for port in masters]
    totals = sum(loads, Counter[str]())
    return {name: max(load[name] for load in loads) * len(masters) / total for name, total in totals.items()}


def report(moment: str, found: dict[str, float]) -> None:
    print(
        f"{moment}, the fullest master has {found['bytes']:.2f} times the mean bytes and {found['reads']:.2f} of reads."
    )


def main() -> int:
    with running_cluster() as masters, client_of(masters) as client:
        data, reads = filled(client)
        report("Before", peaks(masters, reads))
        plan = planned(masters, reads)
        with reading(client, data, reads) as outcomes:
            carry_out(plan, masters)
        share = plan.metrics.moved["bytes"] / sum(cluster.load["bytes"] for cluster in plan.clusters)
        print(f"Moved {len(plan.moves)} slots with {share:.1%} of the bytes.")
        report("After", peaks(masters, reads))
        lost = sum(client.get(key) != value for key, value in data.items())
    print(f"{outcomes.total():,} reads, {outcomes[False]} failed. {len(data):,} keys, {lost} lost.")
    return int(bool(lost or outcomes[False]))


if __name__ == "__main__":
    sys.exit(main())
