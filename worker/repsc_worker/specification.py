"""What a job asks for, apart from the content of its graphs, and what it will need, judged from that alone."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from repsc.contract.request import Options
from repsc.errors import RepscWarning
from repsc.graphs.graph import Graph
from repsc.search.effort import EFFORTS
from repsc.spectral.budget import Budget
from repsc_worker.failures import damaged, memory_limit, time_limit
from repsc_worker.settings import Settings


@dataclass(frozen=True)
class Shape:
    """The counts of a graph."""

    nodes: int
    edges: int
    groups: int
    memberships: int

    @classmethod
    def of(cls, graph: Graph) -> "Shape":
        return cls(graph.node_count, graph.edge_count, len(graph.group_names), len(graph.groups.items))


@dataclass(frozen=True)
class Specification:
    """It is stored with the job."""

    options: Options
    graph: Shape
    representation: Shape
    node_count: int  # of the whole problem
    warnings: list[RepscWarning]
    closed: bool = True  # whether `previous` and `demands` add no nodes, as in every job before format 4

    def pack(self) -> bytes:
        # As text: a node id may be an integer beyond 64 bits, which orjson neither writes nor reads exactly.
        fields = vars(self) | {"options": self.options.model_dump_json(exclude_unset=True)}
        fields["notices"] = fields.pop("warnings")
        return orjson.dumps(fields)

    @classmethod
    def unpack(cls, data: bytes) -> "Specification":
        try:
            fields = orjson.loads(data)
            return cls(
                Options.model_validate_json(fields["options"]),
                Shape(**fields["graph"]),
                Shape(**fields["representation"]),
                fields["node_count"],
                [RepscWarning(**warning) for warning in fields["notices"]],
                fields.get("closed", True),
            )
        except (ValueError, KeyError, TypeError) as error:
            raise damaged("The job's request") from error

    def summary(self) -> dict[str, Any]:
        """Enough to tell a job from others in a list."""
        scalars = self.options.model_dump(include={"algorithm", "load", "spread", "rank", "effort", "seed"})
        k = self.options.k or self.options.cluster_count
        return {"k": k, **scalars, "refined": self.options.refined, "nodes": self.node_count, "edges": self.graph.edges}


class Cost(NamedTuple):
    seconds: float  # on one core
    bytes: float


def estimate(job: Specification) -> Cost:
    """The basis of the constraint is not counted: the engine bounds its cost, and refuses a rank beyond that."""
    options = job.options
    nodes = job.node_count
    representation = job.representation
    links = job.graph.edges + job.graph.memberships
    neighbourhoods = min(representation.nodes, 2 * representation.edges)
    sets = neighbourhoods + representation.groups
    members = neighbourhoods + 2 * representation.edges + representation.memberships
    budget = Budget.of(options)
    if options.k == "auto":  # all those eigenvectors are needed on any graph, but the clusters may be few
        vectors, clusters = min(options.cluster_count, nodes), 2
    else:  # where the spectral step may be cut short, it may be solved on a coarse graph at almost no cost
        clusters = options.cluster_count
        vectors = 0 if budget.cuts_short(nodes) else budget.eigenvectors(nodes, clusters)
    lists = [*(options.allowed or ()), *(options.limits or ()), *(options.near or ()), *(options.disruptions or ())]
    # A round's search follows its budget, and not the size of the cluster.
    searched = 1 if options.max_moves is None else min(options.max_moves / max(nodes, 1), 1)
    search_steps = options.refined * EFFORTS[options.effort].scale * searched * (nodes + links + members)
    # Each term's units, and the cost of one, set just below what the benchmarks measure.
    terms = [
        (1, Cost(0.02, 130e6)),  # any job
        (nodes, Cost(1e-6, 120)),
        (links, Cost(5e-8, 28)),
        (sets, Cost(2e-7, 40)),
        (members, Cost(5e-8, 16)),
        (len(lists) + len(options.traffic or ()), Cost(2e-6, 200)),  # rules
        (sum(len(entry.nodes) for entry in lists) + len(options.demands or ()), Cost(2e-7, 40)),  # their members
        (nodes * vectors, Cost(2e-7, 24)),
        (links * vectors, Cost(2e-8, 0)),
        (nodes * vectors**2, Cost(1e-9, 0)),
        (nodes * vectors * clusters, Cost(1e-10, 0)),
        (search_steps, Cost(2e-7, 0)),
    ]
    return Cost(sum(units * each.seconds for units, each in terms), sum(units * each.bytes for units, each in terms))


def refuse_too_costly(job: Specification, settings: Settings) -> None:
    """The coefficients lean low: a job that passes here is still stopped at the limits, but a refusal is final."""
    cost = estimate(job)
    k = "auto" if job.options.k == "auto" else f"{job.options.cluster_count:,}"
    subject = f"With {job.node_count:,} nodes, {job.graph.edges:,} edges and k = {k}, the job"
    if cost.bytes > settings.max_job_memory_bytes:
        raise memory_limit(settings, f"{subject} would need about {cost.bytes / 2**20:,.0f} MiB, which is more than")
    if cost.seconds > settings.max_job_seconds:
        raise time_limit(settings, f"{subject} would need about {cost.seconds:,.1f} s, which is more than")
