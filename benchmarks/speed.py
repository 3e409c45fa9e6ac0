"""Our time over HTTP against peers' time in memory, in one run.

python -m benchmarks.speed [--nodes 1000000]
"""

import argparse
import statistics
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from benchmarks import peers
from benchmarks.timing import Timed, print_table, run_job, running_service, stored, timed, upload
from repsc.generators import Instance, planted, regular_rsbm, sbm_rsbm
from repsc.metrics import accuracy, measure
from repsc.solve import solve, warm_up
from tests.support import Service

Row = tuple[object, ...]


def paper_size(service: Service) -> Iterator[Row]:
    instance, options = regular_rsbm(3000, 5, 40), {"algorithm": "nrepsc", "rank": "exact"}
    ours = run_job(service, instance.request(**options))
    problem = instance.problem(**options)
    result, engine = timed(lambda: solve(problem))
    labels, printed = timed(peers.printed_nrepsc(problem))
    for name, seconds, found in [
        ("the printed steps", printed, labels),
        ("repsc over HTTP, inline JSON, cold cache", ours.seconds, ours.labels(problem.nodes)),
        ("repsc's engine alone", engine, result.labels),
    ]:
        yield name, f"{seconds:.2f}", f"{printed / seconds:.1f}", f"{accuracy(found, instance.labels):.4f}"


def at_scale(service: Service, nodes: int) -> Iterator[Row]:
    instance, general = planted(nodes), planted(nodes, neighbours=10)
    problem = instance.problem()
    yield "repsc, upload of G as CSV", f"{upload(service, instance.graph)[1]:.1f}", "", "", "", "", ""
    ours, with_general_r = _median_jobs(service, [stored(service, instance), stored(service, general)])
    for name, job in ours.items():
        yield _our_row(name, job, instance)
    for name, peer, rival in [
        ("projected ARPACK and k-means", peers.projected_arpack, "nrepsc"),
        ("scikit-learn, ignoring R", peers.scikit_learn, "nrepsc"),
        ("METIS, ignoring R", peers.metis, "auto"),
        ("KaMinPar, ignoring R", peers.ka_min_par, "auto"),
    ]:
        labels, seconds = timed(peer(problem))
        metrics = measure(problem.graph, problem.sets, labels, problem.rules.cluster_count)
        ratio = f"{seconds / ours[rival].seconds:.2f} × {rival}"
        yield name, f"{seconds:.1f}", ratio, f"{accuracy(labels, instance.labels):.4f}", *_quality(metrics), ""
    for name, job in with_general_r.items():
        label = f"{name}, general R (random excess {job.result['baselines']['random']['excess']:.4f})"
        yield _our_row(label, job, general, f"{job.seconds / ours[name].seconds:.2f} × {name}")


def small_things(service: Service) -> Iterator[Row]:
    request = stored(service, sbm_rsbm(5000, 5)) | {"algorithm": "nrepsc", "rank": 500}
    miss, hit = run_job(service, request), run_job(service, request)
    yield "dense R, N = 5,000, rank 500: cache miss", f"{miss.seconds:.2f}"
    yield f"the same, cache hit ({miss.seconds / hit.seconds:.1f} times as fast)", f"{hit.seconds:.2f}"
    small = regular_rsbm(200, 5, 20)
    for name, count in (("nrepsc", 21), ("auto", 5)):
        seconds = [run_job(service, small.request(algorithm=name, seed=seed)).seconds for seed in range(count)]
        yield f"200 nodes, {name}, median of {count}", f"{statistics.median(seconds):.3f}"
    medium = run_job(service, planted(20_000, degree=10).request())
    yield "20,000 nodes, 100,000 edges, auto", f"{medium.seconds:.2f}"


def _median_jobs(service: Service, requests: list[dict[str, Any]]) -> list[dict[str, Timed]]:
    """Per request and algorithm, the median of three runs. They take turns, so that a busy spell slows all alike."""
    runs: list[dict[str, list[Timed]]] = [{"nrepsc": [], "auto": []} for _ in requests]
    for _ in range(3):
        for request, jobs in zip(requests, runs, strict=True):
            for name in jobs:
                jobs[name].append(run_job(service, request | {"algorithm": name}))
    return [{name: sorted(three, key=attrgetter("seconds"))[1] for name, three in jobs.items()} for jobs in runs]


def _our_row(name: str, job: Timed, instance: Instance, ratio: str = "") -> Row:
    right = accuracy(job.labels(instance.graph.nodes), instance.labels)
    return (
        f"repsc {name}",
        f"{job.seconds:.1f}",
        ratio,
        f"{right:.4f}",
        *_quality(job.result["metrics"]),
        f"{job.gigabytes:.2f}",
    )


def _quality(metrics: dict[str, float]) -> tuple[str, str]:
    return f"{metrics['cut_fraction']:.3f}", f"{metrics['excess']:.4f}"


def main(nodes: int = 1_000_000) -> None:
    warm_up()
    with running_service() as service:
        header = ["", "seconds", "times as fast", "accuracy"]
        print_table("The paper's d-regular model, N = 3,000, exact NRepSC", header, paper_size(service))
        print_table("Latency and the cache", ["", "seconds"], small_things(service))
    # No basis fits this cache, so every run computes its own.
    with running_service(max_cache_bytes=1) as service:
        header = ["", "seconds", "ratio", "accuracy", "cut", "excess", "GB"]
        print_table(f"{nodes:,} nodes, ten edges each, 10 groups, K = 10", header, at_scale(service, nodes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    main(parser.parse_args().nodes)
