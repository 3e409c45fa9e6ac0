"""A production cluster as it runs, as repsc places it and as Meta's Rebalancer does.

    python -m benchmarks.production --data FOLDER [--rebalancer PYTHON] [--seconds 120]

FOLDER holds bytedance/M3.json, from ByteDance's github.com/bytedance/research-cluster-dataset (Apache-2.0). It names
no zones, so the machines are dealt into three in turn. PYTHON is an interpreter, 3.12 or later, that has the package
`rebalancer`.

Rebalancer's local search starts from the running placement. Its constraints are the capacities, each service's ceiling
on each machine, the bound of even load, the zones and the budget; one that is broken at the start becomes its first
goal. Its other goal is the traffic, by the very formula that scores it. It is not told to lower the excess, for which
repsc's default gives up some traffic, nor to spare moves. It does not order its moves, so its waves are those that
repsc finds for them. It stops after --seconds, and where it takes them all, more may improve its placement. Its
seconds are in memory, and repsc's over HTTP.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import print_table, run_job, running_service
from repsc.evaluation.audit import faults
from repsc.generators.instance import Instance
from repsc.graphs.graph import Graph
from repsc.migration.waves import schedule
from repsc.objectives.crowding import ceilings
from repsc.problem import Problem
from tests.support import Service

ZONES = 3
WITHOUT_PEER = ("any gain", "mend only", "the same, live")  # Rebalancer has no price on moves, and no order for them
HEADER = [
    *("request", "placed by", "traffic kept local", "crowded services", "wholly on one machine", "excess", "peak load"),
    *("hard rules", "moves", "waves", "stop first", "seconds"),
]


def read_cluster(path: Path) -> Instance:
    """R has a group for each service. G is empty, as the traffic is between services."""
    published = json.loads(path.read_text())
    processes = {process: service for service in published["ServiceList"] for process in service["ContainerList"]}
    machines = {machine["MachineIP"]: machine for machine in published["MachineList"]}
    names, groups = list(processes), dict[str, list[int]]()
    for index, service in enumerate(processes.values()):
        groups.setdefault(service["Service"], []).append(index)
    options: dict[str, Any] = {"clusters": [], "previous": {}}
    for index, (name, machine) in enumerate(machines.items()):
        capacity = {"cpu": machine["TotalCPU"], "memory": machine["TotalMem"]}
        options["clusters"].append({"name": name, "capacity": capacity, "labels": {"zone": str(index % ZONES)}})
        options["previous"] |= dict.fromkeys(machine["InitialDeployingContainers"], name)
    options["demands"] = {name: {"cpu": s["RequestCPU"], "memory": s["RequestMem"]} for name, s in processes.items()}
    options["traffic"] = [[row["Service1"], row["Service2"], row["Traffic"]] for row in published["TrafficList"]]
    return Instance(Graph.build(names), Graph.build(names, groups=groups), options)


def services_of(representation: Graph) -> dict[str, list[str]]:
    nodes, members = np.array(representation.nodes, dtype=object), representation.groups
    return {name: nodes[members.row(row)].tolist() for row, name in enumerate(representation.group_names)}


def requests(cluster: Instance) -> dict[str, dict[str, Any]]:
    replicated = [nodes for nodes in services_of(cluster.representation).values() if len(nodes) > 1]
    skews = [{"nodes": nodes, "per": "zone", "max_skew": 1} for nodes in replicated]
    return {
        "default": {},
        "any gain": {"min_gain": 0},
        "mend only": {"mend_only": True},
        "even load": {"load": "even"},
        "350 moves": {"max_moves": 350},
        "skew 1 over three zones": {"limits": skews},
        "the same, live": {"limits": skews, "live_moves": True},
        "traffic alone, best": {"spread": 0, "effort": "best", "min_gain": 0},
    }


def score(problem: Problem, assignments: dict[str, str]) -> list[str]:
    rules, index = problem.rules, {name: number for number, name in enumerate(problem.cluster_names)}
    labels = np.array([index[assignments[node]] for node in problem.nodes], np.int32)
    found, plan = problem.measure(labels), schedule(rules, labels)
    hosts = ([assignments[node] for node in nodes] for nodes in services_of(problem.representation).values())
    return [
        f"{1 - found['cut_fraction']:.3f}",
        f"{found['crowded']}",
        f"{sum(len(each) > 1 and len(set(each)) == 1 for each in hosts)}",
        f"{found['excess']:.3f}",
        f"{found['peak_load']:.1%}",
        "broken" if any(faults(rules, labels)) else "kept",
        f"{np.count_nonzero(labels != rules.previous):,}",
        f"{plan.wave.max()}",
        f"{plan.stop_first.sum()}",
    ]


def for_rebalancer(cluster: Instance, fields: dict[str, Any], seconds: int) -> dict[str, Any]:
    """The problem in plain values, with the ceilings and the bound of even load worked out."""
    problem, services = cluster.problem(**fields), services_of(cluster.representation)
    rules = problem.rules
    machines, traffic = rules.cluster_names, cluster.options["traffic"]
    bounds = problem.terms.load_bounds(True).upper if problem.options.load == "even" else rules.capacity
    most = ceilings([len(nodes) for nodes in services.values()], rules.shares[:, None]).tolist()
    total = sum(weight for *_, weight in traffic)
    return {
        "running": {name: np.array(rules.nodes)[rules.previous == k].tolist() for k, name in enumerate(machines)},
        "services": services,
        "traffic": [[first, second, weight / total] for first, second, weight in traffic],
        "resources": {
            name: {
                "demands": dict(zip(rules.nodes, rules.demand[:, column].tolist(), strict=True)),
                "capacities": dict(zip(machines, rules.capacity[:, column].tolist(), strict=True)),
                "most_used": bounds[0, column] / rules.capacity[0, column],
            }
            for column, name in enumerate(rules.resources)
            if name != "count"
        },
        "ceilings": fields.get("spread") != 0
        and {name: dict(zip(services, row, strict=True)) for name, row in zip(machines, most, strict=True)},
        "zones": "limits" in fields and {each["name"]: each["labels"]["zone"] for each in cluster.options["clusters"]},
        "max_moves": rules.max_moves,
        "seconds": seconds,
    }


def run_rebalancer(python: str, problem: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="repsc-") as folder:
        source, target = Path(folder, "problem.json"), Path(folder, "answer.json")
        source.write_text(json.dumps(problem))
        model = Path(__file__).with_name("rebalancer_model.py")
        ended = subprocess.run([python, "-I", model, source, target], capture_output=True, text=True)
        if ended.returncode:
            raise RuntimeError(f"Rebalancer failed under {python}:\n{ended.stderr[-2000:]}")
        return json.loads(target.read_text())


def rows(service: Service, cluster: Instance, python: str | None, seconds: int) -> Iterator[list[str]]:
    yield ["as it runs", "ByteDance", *score(cluster.problem(), cluster.options["previous"]), ""]
    for name, fields in requests(cluster).items():
        problem, job = cluster.problem(**fields), run_job(service, cluster.request(**fields))
        yield [name, "repsc", *score(problem, job.result["assignments"]), f"{job.seconds:.1f}"]
        if python and name not in WITHOUT_PEER:
            answer = run_rebalancer(python, for_rebalancer(cluster, fields, seconds))
            yield ["", "Rebalancer", *score(problem, answer["assignments"]), f"{answer['seconds']:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--rebalancer", metavar="PYTHON", help="without it, Rebalancer is left out")
    parser.add_argument("--seconds", type=int, default=120, help="Rebalancer's time limit for each request")
    arguments = parser.parse_args()
    if not (path := arguments.data / "bytedance/M3.json").is_file():
        parser.error(f"{path} is missing; it comes from github.com/bytedance/research-cluster-dataset")
    cluster = read_cluster(path)
    title = f"ByteDance's M3: {cluster.graph.node_count:,} processes on {len(cluster.options['clusters'])} machines"
    if arguments.rebalancer:
        title += f"; Rebalancer has {arguments.seconds} s"
    with running_service() as service:
        print_table(title, HEADER, rows(service, cluster, arguments.rebalancer, arguments.seconds))


if __name__ == "__main__":
    main()
