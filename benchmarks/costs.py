"""What preferences, budgets, prices and failover add to a round's time, and a Redis Cluster beside its own tool.

    python -m benchmarks.costs [--processes 15000]

The second table needs redis-server and redis-cli, 7 or later. Each tool gets a new cluster with the same data.
"""

import argparse
import statistics
import subprocess
from collections.abc import Iterator
from typing import Any

from benchmarks.placement import BUDGET, fleet
from benchmarks.timing import print_table, run_job, running_service
from examples import redis_cluster as example
from tests.support import Service

Fields = dict[str, Any]


def pairs(request: Fields) -> dict[str, tuple[Fields, Fields]]:
    """For each field, the changes to a request without it and with it."""

    def weighted(weight: float) -> Fields:
        return {field: [entry | {"weight": weight} for entry in request[field]] for field in ("allowed", "limits")}

    resource = next(iter(request["clusters"][0]["capacity"]))
    mean = statistics.mean(demand[resource] for demand in request["demands"].values())
    priced = [
        cluster | {"price": cluster["capacity"][resource] * (1 + index % 5 / 4)}
        for index, cluster in enumerate(request["clusters"])
    ]
    # Three zones can bear the loss of one only where they are less than two thirds full.
    larger = [
        each | {"capacity": {r: 1.3 * room for r, room in each["capacity"].items()}} for each in request["clusters"]
    ]
    counted, even, packed = {"max_moves": BUDGET}, {"load": "even"}, {"load": "packed"}
    roomy = {"clusters": larger}
    return {
        "strong preferences, against hard rules": ({}, weighted(1e12)),
        "light preferences, against hard rules": ({}, weighted(2)),
        "max_moved, against max_moves": (even | counted, even | {"max_moved": {resource: BUDGET * mean}}),
        "prices, against the fewest machines": (packed, packed | {"clusters": priced}),
        "failover of a machine": (counted, counted | {"failover": {}}),
        "failover of a zone": (counted | roomy, counted | roomy | {"failover": {"per": "zone"}}),
        "failover of a machine, packed": (packed, packed | {"failover": {}}),
        "failover of a zone, packed": (packed | roomy, packed | roomy | {"failover": {"per": "zone"}}),
    }


def rounds(service: Service, processes: int) -> Iterator[list[str]]:
    """The fleet keeps its rules, but has not been placed for its traffic."""
    request = fleet(processes).request()
    request["previous"] = run_job(service, request | {"mend_only": True}).result["assignments"]
    for name, changes in pairs(request).items():
        without, job = (run_job(service, request | fields) for fields in changes)
        cuts = (f"{each.result['metrics']['cut_fraction']:.3f}" for each in (without, job))
        yield [name, f"{without.seconds:.1f}", f"{job.seconds:.1f}", f"{job.seconds / without.seconds:.2f}", *cuts]


def redis_rows() -> Iterator[list[str]]:
    for tool in ("as it runs", "repsc", "redis-cli --cluster rebalance"):
        with example.running_cluster() as masters, example.client_of(masters) as client:
            data, reads = example.filled(client)
            slots_before, (owners, demands) = _slot_owners(masters), example.measured(masters, reads)
            if tool == "repsc":
                example.carry_out(example.planned(masters, reads), masters)
            elif tool != "as it runs":
                address = f"{example.HOST}:{next(iter(masters))}"
                subprocess.run([*tool.split(), address, "--cluster-use-empty-masters"], check=True, capture_output=True)
            slots = sum(owner != slots_before[slot] for slot, owner in _slot_owners(masters).items())
            moved = [slot for slot, owner in example.measured(masters, reads)[0].items() if owner != owners[slot]]
            share = sum(demands[slot]["bytes"] for slot in moved) / sum(each["bytes"] for each in demands.values())
            peaks = example.peaks(masters, reads)
            lost = sum(client.get(key) != value for key, value in data.items())
        yield [tool, f"{slots:,}", f"{share:.0%}", f"{peaks['bytes']:.2f}", f"{peaks['reads']:.2f}", f"{lost}"]


def _slot_owners(masters: example.Masters) -> dict[int, int]:
    """As each master has it of itself."""
    ranges = ((port, each) for port, master in masters.items() for each in master.execute_command("CLUSTER SLOTS"))
    return {slot: port for port, (first, last, owner) in ranges if owner[1] == port for slot in range(first, last + 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--processes", type=int, default=15_000)
    processes = parser.parse_args().processes
    with running_service() as service:
        header = ["field", "seconds without", "seconds with", "ratio", "cut without", "cut with"]
        print_table(f"One round on {processes:,} processes", header, rounds(service, processes))
    header = ["placed by", "slots moved", "bytes moved", "peak bytes / mean", "peak reads / mean", "keys lost"]
    print_table("A Redis Cluster with a new, empty master", header, redis_rows())


if __name__ == "__main__":
    main()
