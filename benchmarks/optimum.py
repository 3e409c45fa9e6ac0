"""Our cut on small placements, against the least that OR-Tools' CP-SAT proves.

    python -m benchmarks.optimum [--problems 12] [--seconds 10] [--seed 0]

Tight problems put 16 to 34 processes on machines that are 90 to 99% full. Those under a budget have 20 to 60, which
run already, and may move a sixth of them. A problem counts only if CP-SAT proves its optimum within --seconds.
CP-SAT's seconds are in memory and include the proof; ours are over HTTP.

CP-SAT fills machines to capacity and never asks whether the moves can be made without downtime, so `normal` and `best`
are given the same freedom. The row `defaults` shows what headroom and live moves cost.
"""

import argparse
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.timing import print_table, run_job, running_service, timed
from tests.support import Service

Request = dict[str, Any]
_UNGUARDED = {"load": "any", "live_moves": False}
OPTIONS = {"normal": _UNGUARDED, "best": _UNGUARDED | {"effort": "best"}, "defaults": {}}
# The processes, the machines and how full they are, each from the first value to the second.
KINDS = {"tight": ((16, 34), (3, 5), (0.90, 0.99)), "under a budget": ((20, 60), (3, 6), (0.85, 0.97))}
_EDGES_PER_PROCESS, _HEAVIEST_EDGE, _LARGEST_DEMAND = 1.7, 60, 30
# The full relaxation proves a budget's optimum at once, and only slows the proof for tight machines.
_SUBSOLVERS = ("max_lp", "no_lp", "core")


def small_placement(processes: int, machines: int, fill: float, rng: np.random.Generator, *, running: bool) -> Request:
    """The capacities are fitted to a random placement, which proves the problem feasible. Half have `apart` too."""
    nodes, host = [f"p{number}" for number in range(processes)], rng.permutation(processes) % machines
    resources = ["cpu", "memory", "disk"][: rng.integers(2, 4)]
    demands = rng.integers(1, _LARGEST_DEMAND, (processes, len(resources)), endpoint=True)
    capacities = np.ceil(np.eye(machines)[host].T @ demands / fill).astype(int)
    pairs = rng.permutation(np.column_stack(np.triu_indices(processes, 1)))
    edges = pairs[: round(_EDGES_PER_PROCESS * processes)]
    weights = np.ceil(rng.lognormal(1.7, 1.1, len(edges))).clip(max=_HEAVIEST_EDGE)
    request: Request = {
        "graph": {
            "nodes": nodes,
            "edges": [[nodes[u], nodes[v], int(weight)] for (u, v), weight in zip(edges, weights, strict=True)],
        },
        "clusters": [
            {"name": f"m{number}", "capacity": dict(zip(resources, row, strict=True))}
            for number, row in enumerate(capacities.tolist())
        ],
        "demands": {node: dict(zip(resources, demands[u].tolist(), strict=True)) for u, node in enumerate(nodes)},
    }
    if rng.random() < 0.5:
        separated = rng.permutation(pairs[host[pairs[:, 0]] != host[pairs[:, 1]]])
        request["apart"] = [[nodes[u], nodes[v]] for u, v in separated[: processes // 2]]
    if running:
        request |= {"previous": {node: f"m{host[u]}" for u, node in enumerate(nodes)}, "max_moves": processes // 6}
    return request


def problems(kind: str, count: int, seed: int) -> Iterator[Request]:
    (sizes, machines, fills), rng = KINDS[kind], np.random.default_rng([seed, list(KINDS).index(kind)])
    for processes in np.linspace(*sizes, count).round().astype(int).tolist():
        k, fill = rng.integers(*machines, endpoint=True), rng.uniform(*fills)
        yield small_placement(processes, k, fill, rng, running=kind != "tight")


def least_cut(request: Request, seconds: float) -> int | None:
    """None unless it is proven in time."""
    from ortools.sat.python import cp_model

    model, nodes, edges = cp_model.CpModel(), request["graph"]["nodes"], request["graph"]["edges"]
    capacities = {cluster["name"]: cluster["capacity"] for cluster in request["clusters"]}
    on = {(node, machine): model.new_bool_var("") for node in nodes for machine in capacities}
    is_cut = {(u, v): model.new_bool_var("") for u, v, _ in edges}
    for node in nodes:
        model.add_exactly_one(on[node, machine] for machine in capacities)
    for machine, capacity in capacities.items():
        for resource, amount in capacity.items():
            model.add(sum(request["demands"][node][resource] * on[node, machine] for node in nodes) <= amount)
        for rivals in request.get("apart", ()):
            model.add_at_most_one(on[node, machine] for node in rivals)
        for (u, v), cut in is_cut.items():
            model.add(on[u, machine] == on[v, machine]).only_enforce_if(~cut)
    if "previous" in request:
        model.add(sum(on[place] for place in request["previous"].items()) >= len(nodes) - request["max_moves"])
    model.minimize(sum(weight * is_cut[u, v] for u, v, weight in edges))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = solver.parameters.num_full_subsolvers = len(_SUBSOLVERS)
    solver.parameters.subsolvers.extend(_SUBSOLVERS)
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else None


def rows(service: Service, count: int, seconds: float, seed: int) -> Iterator[list[str]]:
    for kind in KINDS:
        found: dict[str, list[tuple[float, float]]] = {solver: [] for solver in ("CP-SAT", *OPTIONS)}
        for request in problems(kind, count, seed):
            least, taken = timed(lambda request=request: least_cut(request, seconds))
            if not least:  # a cut of 0 has no relative gap either
                continue
            found["CP-SAT"].append((0, taken))
            for solver, options in OPTIONS.items():
                job = run_job(service, request | options | {"min_gain": 0})
                if (cut := job.result["metrics"]["cut"]) < least:
                    raise RuntimeError(
                        f"A cut of {cut} is below the proven {least}, so the two solved unlike problems."
                    )
                found[solver].append((cut / least - 1, job.seconds))
        name = f"{kind}, {len(found['CP-SAT'])} of {count} proven"
        for solver, outcomes in found.items():
            yield [name, solver, *_summary(outcomes)]


def _summary(outcomes: list[tuple[float, float]]) -> list[str]:
    if not outcomes:
        return [""] * 4
    gaps, seconds = np.transpose(outcomes)
    return [f"{np.count_nonzero(gaps == 0)}", f"{gaps.mean():.2%}", f"{gaps.max():.2%}", f"{np.median(seconds):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problems", type=int, default=12, help="of each kind")
    parser.add_argument("--seconds", type=float, default=10, help="CP-SAT's time limit for each problem")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not find_spec("ortools"):
        parser.error("OR-Tools is not installed; it comes with pip install '.[benchmarks]'")
    with running_service() as service:
        header = ["problems", "solver", "optimal", "mean gap", "worst gap", "median seconds"]
        found = rows(service, arguments.problems, arguments.seconds, arguments.seed)
        print_table(f"Proven optima; CP-SAT has {arguments.seconds:g} s for each", header, found)


if __name__ == "__main__":
    main()
