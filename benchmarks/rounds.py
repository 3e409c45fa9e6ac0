"""Where a scheduler spends its time: many clusters, a call that changes little, and priorities.

    python -m benchmarks.rounds [--data FOLDER]

With FOLDER, as for `frontier`, the curve of time against K is also drawn for real graphs.
"""

import argparse
import json
import re
from collections.abc import Iterator
from pathlib import Path

import orjson

from benchmarks import datasets, peers
from benchmarks.generators import load_balancing
from benchmarks.timing import print_table, run_job, running_service, stored, timed
from repsc.generators.instance import Instance
from repsc.generators.sparse import planted
from tests.support import Service

CLUSTERS = 10, 32, 100, 256
PEERS = {"METIS": peers.metis, "KaMinPar": peers.ka_min_par}


def against_k(service: Service, instances: dict[str, Instance]) -> Iterator[list[str]]:
    for name, instance in instances.items():
        request = stored(service, instance)
        for k in CLUSTERS:
            problem, job = instance.problem(k=k), run_job(service, request | {"k": k})
            runs = [(job.labels(problem.nodes), job.seconds), *(timed(peer(problem)) for peer in PEERS.values())]
            found = [(seconds, problem.measure(labels)) for labels, seconds in runs]
            cells = (f"{seconds:.2f} / {each['cut_fraction']:.3f} / {each['excess']:.3f}" for seconds, each in found)
            yield [name, f"{k}", *cells, f"{job.seconds / runs[1][1]:.1f}"]


def small_changes(service: Service) -> Iterator[list[str]]:
    def stored_bytes() -> float:
        return float(re.search(r"(?m)^repsc_stored_bytes (\S+)", service.client.get("/metrics").text)[1])

    trivial = {"graph": {"edges": [[node, node + 1] for node in range(11)]}, "k": 2, "algorithm": "nrepsc"}
    least = min(run_job(service, trivial).seconds for _ in range(5))
    for processes in (6_000, 60_000):
        request = load_balancing(processes, processes // 30, previous=True).request(max_moves=0)
        request["previous"] = dict(list(request["previous"].items())[2:])
        seconds = min(run_job(service, request).seconds for _ in range(3))
        for _ in range(2):  # the second finds its graphs stored
            before = stored_bytes()
            service.client.post("/jobs", content=orjson.dumps(request), headers={"Prefer": "wait=60"})
        share = (stored_bytes() - before) / len(json.dumps(request))
        yield [f"{processes:,}", f"{seconds:.2f}", f"{seconds / least:.1f}", f"{share:.0%}"]


def priorities(service: Service) -> Iterator[list[str]]:
    """A third of the machines are missing."""
    for processes in (3_000, 12_000, 48_000):
        request = load_balancing(processes, processes // 30).request(best_effort=True)
        del request["clusters"][-processes // 90 :]
        distinct = {node: index * 7919 % processes for index, node in enumerate(request["demands"])}
        alike, unlike = (run_job(service, request | fields).seconds for fields in ({}, {"priorities": distinct}))
        yield [f"{processes:,}", f"{alike:.1f}", f"{unlike:.1f}"]


def main(folder: Path | None = None) -> None:
    instances = {"planted, 100,000 nodes": planted(100_000)}
    if folder:
        instances |= {name: Instance(*getattr(datasets, name)(folder), {}) for name in ("deezer", "lastfm")}
    with running_service() as service:
        header = ["graph", "K", "repsc", *PEERS, "repsc's time / METIS's"]
        print_table("Seconds / cut / excess", header, against_k(service, instances))
        header = ["processes", "seconds", "times a trivial job", "stored, of the request's size"]
        print_table("Two new processes, and nothing else may move", header, small_changes(service))
        print_table("Best effort, in seconds", ["processes", "one priority", "all differ"], priorities(service))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    main(parser.parse_args().data)
