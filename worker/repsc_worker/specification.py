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


# The cost of one unit of each term that `_terms` counts, set just below what the benchmarks measure.
COEFFICIENTS = {
    "job": Cost(0.02, 130e6),
    "node": Cost(1e-6, 120),
    "link": Cost(5e-8, 28),
    "set": Cost(2e-7, 40),
    "set member": Cost(5e-8, 16),
    "rule": Cost(2e-6, 200),
    "rule member": Cost(2e-7, 40),
    "node × vector": Cost(2e-7, 24),
    "link × vector": Cost(2e-8, 0),
    "node × vector²": Cost(1e-9, 0),
    "node × vector × cluster": Cost(1e-10, 0),
    "search step": Cost(2e-7, 0),
}


def estimate(job: Specification) -> Cost:
    terms = _terms(job)
    return Cost(
        sum(COEFFICIENTS[term].seconds * units for term, units in terms.items()),
        sum(COEFFICIENTS[term].bytes * units for term, units in terms.items()),
    )


def _terms(job: Specification) -> dict[str, float]:
    """The basis of the constraint is not among them: the engine bounds its cost, and refuses a rank beyond that."""
    options = job.options
    nodes = job.node_count
    rivals = job.representation
    links = job.graph.edges + job.graph.memberships
    neighbourhoods = min(rivals.nodes, 2 * rivals.edges)
    sets = neighbourhoods + rivals.groups
    members = neighbourhoods + 2 * rivals.edges + rivals.memberships
    budget = Budget.of(options)
    # Where the spectral step may be cut short, it may be solved on a coarse graph at almost no cost.
    vectors = 0 if budget.cuts_short(nodes) else budget.eigenvectors(nodes, options.cluster_count)
    # Where k is yet to be found, all those eigenvectors are needed on any graph, but the clusters may be few.
    vectors, clusters = (
        (min(options.cluster_count, nodes), 2) if options.k == "auto" else (vectors, options.cluster_count)
    )
    lists = [*(options.allowed or ()), *(options.limits or ()), *(options.near or ()), *(options.disruptions or ())]
    # A round's search follows its budget, and not the size of the cluster.
    searched = 1 if options.max_moves is None else min(options.max_moves / max(nodes, 1), 1)
    return {
        "job": 1,
        "node": nodes,
        "link": links,
        "set": sets,
        "set member": members,
        "rule": len(lists) + len(options.traffic or ()),
        "rule member": sum(len(entry.nodes) for entry in lists) + len(options.demands or ()),
        "node × vector": nodes * vectors,
        "link × vector": links * vectors,
        "node × vector²": nodes * vectors**2,
        "node × vector × cluster": nodes * vectors * clusters,
        "search step": options.refined * EFFORTS[options.effort].scale * searched * (nodes + links + members),
    }


def refuse_too_costly(job: Specification, settings: Settings) -> None:
    """The coefficients lean low: a job that passes here is still stopped at the limits, but a refusal is final."""
    cost = estimate(job)
    k = "auto" if job.options.k == "auto" else f"{job.options.cluster_count:,}"
    subject = f"With {job.node_count:,} nodes, {job.graph.edges:,} edges and k = {k}, the job"
    if cost.bytes > settings.max_job_memory_bytes:
        raise memory_limit(settings, f"{subject} would need about {cost.bytes / 2**20:,.0f} MiB, which is more than")
    if cost.seconds > settings.max_job_seconds:
        raise time_limit(settings, f"{subject} would need about {cost.seconds:,.1f} s, which is more than")
