"""The body of POST /jobs."""

from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema, model_validator

from repsc.contract.entries import AllowedEntry, Cluster, DisruptionEntry, Failover, Flow, LimitEntry, NearEntry
from repsc.contract.fields import (
    CAPPED,
    NEEDS_SEARCH,
    WHOLE,
    Amount,
    Auto,
    ClusterName,
    Int64,
    Model,
    NodeId,
    one_message,
)

Algorithm = Literal["auto", "urepsc", "nrepsc", "usc", "nsc", "ufairsc", "nfairsc"]
Load = Literal["bounded", "any", "even", "packed"]
Effort = Literal["fast", "normal", "best"]
Rank = Annotated[
    Literal["auto", "exact"] | Annotated[int, Field(ge=1, le=2**31)],
    one_message('"auto", "exact" or an integer from 1'),
    WHOLE,
]
ClusterCount = Annotated[
    Annotated[int, Field(ge=1, le=2**31)] | Auto, one_message('an integer from 1, or "auto"'), WHOLE
]
Share = Annotated[float, Field(ge=0, le=1)]
Price = Annotated[float, Field(ge=0, le=1e9)]

DEFAULT_IMBALANCE = 0.05
MOST_AUTO_CLUSTERS = 50
LONGEST_TITLE = 200

# The fields that natural sizes cannot honour, under what to do about them.
_NEED_EVEN_SIZES = {
    "leave that out, as the graph decides the sizes": ("imbalance", "demands", "load"),
    "leave that out to cluster afresh, with pinned for the nodes that must stay": (
        *("previous", "max_moves", "max_moved", "mend_only", "min_gain", "move_costs"),
        *("live_moves", "max_arrivals", "disruptions"),
    ),
    "write the traffic as edges of graph": ("traffic", "traffic_costs"),
    "leave that out, and drop the rules that cannot hold": ("best_effort", "priorities"),
}


class Options(Model):
    """What to compute from G and R."""

    k: ClusterCount | None = None
    """The number of clusters, 1 to N. Give this or `clusters`. `auto` finds it, from 2 to 50, with natural sizes."""
    clusters: Annotated[list[Cluster], Field(min_length=1)] | None = None
    """Named clusters, with or without capacities."""
    sizes: Literal["even", "natural"] | None = None
    """`natural` lets the graph decide how large each cluster is: the normalised cut is minimised, and a set's fair
    share of a cluster follows its size. Left out it is `even`, unless k is `auto`.
    Stating `even` turns refinement on."""
    algorithm: Algorithm = "auto"
    """`auto` is NRepSC made safe for real graphs, then refined. The others are the paper's and its baselines."""
    rank: Rank = "auto"
    """`exact`, the rank at which to approximate the constraint, or `auto`: exact where possible and affordable."""
    refine: bool | None = None
    """Whether a search improves the spectral result. By default, for `auto` and wherever another field needs it."""
    spread: Share = 0.5
    """0: only the cut counts. 1: spreading first, then the cut. The default spreads at least as well as a random
    split, and crowds no group. Stating it turns refinement on."""
    min_balance: Annotated[Share | None, NEEDS_SEARCH] = None
    """The balance to reach for every node if a way is found. Misses are listed in `unmet`. With natural sizes it
    bounds `proportional_balance`, and is all the spreading that is asked for unless `spread` is stated."""
    rivals: Annotated[bool | None, NEEDS_SEARCH] = None
    """Whether R's edges join nodes that contend for something, and so should not share a cluster. Left out, it is true
    where the request has `clusters`, `demands` or `previous`."""
    imbalance: float = Field(default=DEFAULT_IMBALANCE, ge=0, le=1e9)
    """Without capacities, how far a refined cluster's size (or load, with `demands`) may lie from the mean.
    With `load: even`, how far its utilisation may lie from its level; below a level of 20% that shrinks in proportion,
    except for `count`. Stating it turns refinement on."""
    effort: Effort = "normal"
    """How much work the search does."""
    seed: Annotated[Int64, WHOLE] = 0
    """The same problem and seed give the same assignments."""
    demands: dict[str, dict[str, Amount]] | None = None
    """What each node needs of each resource. A missing entry is 0."""
    pinned: Annotated[dict[str, ClusterName] | None, NEEDS_SEARCH] = None
    """Nodes that must lie in a given cluster."""
    apart: Annotated[list[list[NodeId]] | None, NEEDS_SEARCH] = None
    """Lists of nodes of which no two may share a cluster."""
    together: Annotated[list[list[NodeId]] | None, NEEDS_SEARCH] = None
    """Lists of nodes that must share a cluster."""
    previous: dict[str, ClusterName] | None = None
    """Today's placement. A node that `graph.nodes` leaves out has departed, and is ignored. New nodes, and those of
    clusters that are gone, are placed freely."""
    max_moves: Annotated[int, Field(ge=0, le=2**63 - 1), WHOLE] | None = None
    """At most so many nodes leave their `previous` cluster. 0 scores today's placement."""
    max_moved: Annotated[dict[str, Amount] | None, NEEDS_SEARCH] = None
    """Per resource, the most that the demands of the nodes which leave their `previous` cluster may add up to."""
    traffic: Annotated[list[Flow], CAPPED] | None = None
    """Weight between two groups of R, or nodes, as `["web", "db", 5]`. Calls stay in a cluster where they can."""
    traffic_costs: dict[str, Price] | None = None
    """For a label such as `zone`, what weight costs that crosses between two of its values, on top of the 1 for
    leaving its cluster."""
    load: Load = "bounded"
    """With capacities. `bounded` fills no resource of a cluster beyond 80%, or 10 points above its level if that is
    higher, unless a hard rule or a ceiling needs it. `any` fills clusters to their capacity. `even` keeps each within
    `imbalance` of its level. `packed` uses the fewest clusters, or the cheapest where they have a `price`."""
    failover: Failover | None = None
    """Keeps room to start the nodes of any one lost cluster, or zone, on the others, within `allowed` and `apart`.
    `fragile` lists the places for which no way was found."""
    allowed: Annotated[Annotated[list[AllowedEntry], CAPPED] | None, NEEDS_SEARCH] = None
    """Where nodes may be, by label or by name."""
    limits: Annotated[Annotated[list[LimitEntry], CAPPED] | None, NEEDS_SEARCH] = None
    """How many of some nodes one cluster or zone may hold."""
    near: Annotated[Annotated[list[NearEntry], CAPPED] | None, NEEDS_SEARCH] = None
    """Nodes that must share a cluster or zone with one of some others."""
    disruptions: Annotated[list[DisruptionEntry], CAPPED] | None = None
    """How many of some nodes may move in one wave."""
    live_moves: bool | None = None
    """Whether a move must start on its target before it stops on its source. Left out, one stops first only where a
    hard rule cannot be kept otherwise. `true`: never, and `max_skew` and `near` hold after every wave. `false`: also
    for a gain."""
    max_arrivals: Annotated[int, Field(ge=1, le=2**31 - 1), WHOLE] | None = None
    """The most nodes that one cluster takes in one wave."""
    min_gain: Price | None = None
    """What a move must save, in cut or the equivalent in excess, as a multiple of the mean weight per node. At 0 any
    gain will do. By default it is a third of a typical node's heaviest edge, or of the heaviest cut edge if less."""
    move_costs: dict[str, Price] | None = None
    """Multiplies what a node's move must save. A missing entry is 1. Costs from 0.001 to 10,000 are told apart."""
    mend_only: Annotated[bool, NEEDS_SEARCH] = False
    """Only the moves that hard rules, `failover`, ceilings, strong preferences and `load` need, and few of them."""
    best_effort: bool = False
    """Answer where the rules cannot all hold, and list what stays broken or unplaced."""
    priorities: dict[str, Annotated[float, Field(ge=-1e100, le=1e100)]] | None = None
    """Under `best_effort`, higher is placed first. A missing entry is 0."""

    @model_validator(mode="after")
    def _check_combinations(self) -> "Options":
        if self.k is None and self.clusters is None:
            raise ValueError("Give k, the number of clusters, or clusters, a list of them")
        if self.k == "auto" and (self.sizes == "even" or self.clusters or self.allowed or self.limits):
            raise ValueError(
                'k is "auto", but even sizes, clusters, allowed and limits need a known number of clusters; give k as '
                "a number, or leave those out"
            )
        if self.has_natural_sizes and (obstacle := self.obstacle_to_natural_sizes):
            remedy = "give k as a number" if self.k == "auto" else 'set sizes to "even"'
            raise ValueError(f"Natural sizes do not go with {obstacle}, or {remedy}")
        if self.k not in (None, "auto") and self.clusters is not None and self.k != len(self.clusters):
            raise ValueError(f"k is {self.k} but clusters lists {len(self.clusters)}; give only one of them")
        if self.max_moves is not None and self.previous is None:
            raise ValueError(f"max_moves is {self.max_moves} but there is no previous to count moves from; give it")
        if self.max_moved and self.previous is None:
            raise ValueError("max_moved is given but there is no previous to move from; give it")
        if self.mend_only and self.previous is None:
            raise ValueError("mend_only is true but there is no previous to start from; give it")
        if self.load in ("even", "packed") and not self.has_capacities:
            raise ValueError(
                f'load is "{self.load}" but no cluster has a capacity; give clusters capacities, or leave load out '
                "and let imbalance bound the sizes"
            )
        if self.failover and not self.has_capacities:
            raise ValueError("failover keeps room for a failure, but no cluster has a capacity; give them capacities")
        if self.refine is False and (needy := self._fields_that_need_search()):
            raise ValueError(f"refine is false, but only refinement can honour {', '.join(needy)}; leave refine out")
        return self

    def _fields_that_need_search(self) -> list[str]:
        given = {
            "clusters' capacities": self.has_capacities,
            "closed clusters": any(cluster.closed for cluster in self.clusters or ()),
            "max_moves": self.max_moves is not None,
        }
        given |= {
            name: getattr(self, name) for name, field in Options.model_fields.items() if NEEDS_SEARCH in field.metadata
        }
        return [name for name, value in given.items() if value]

    @property
    def cluster_count(self) -> int:
        """Until `auto` is settled, the most that it can come to."""
        return MOST_AUTO_CLUSTERS if self.k == "auto" else self.k or len(self.clusters or ())

    @property
    def has_natural_sizes(self) -> bool:
        return self.sizes == "natural" or self.k == "auto"

    @property
    def obstacle_to_natural_sizes(self) -> str | None:
        """The first field that rules them out, and what to write instead."""
        if self.has_capacities:
            return "capacities; leave those out, as the graph decides the sizes"
        if self.has_preferences:
            return "a weight on a rule; leave it out to make the rule hard"
        if self.rivals:
            return "rivals; list the nodes that must not meet in apart"
        for remedy, names in _NEED_EVEN_SIZES.items():
            for name in names:
                is_default = name != "imbalance" and getattr(self, name) == Options.model_fields[name].default
                if name in self.model_fields_set and not is_default:
                    return f"{name}; {remedy}"
        return None

    @property
    def sought_spread(self) -> float:
        """`spread`, whose default gives way to a bound on the proportions: it would be the tighter of the two."""
        gives_way = self.has_natural_sizes and self.min_balance and "spread" not in self.model_fields_set
        return 0.0 if gives_way else self.spread

    @property
    def has_capacities(self) -> bool:
        return any(cluster.limited for cluster in self.clusters or ())

    @property
    def has_preferences(self) -> bool:
        return any(
            entry.weight is not None for entries in (self.allowed, self.limits, self.near) for entry in entries or ()
        )

    @property
    def has_rivals(self) -> bool:
        if self.rivals is not None:
            return self.rivals
        return any(field is not None for field in (self.clusters, self.demands, self.previous))

    @property
    def refined(self) -> bool:
        if self.refine is not None:
            return self.refine
        stated = {"spread", "imbalance"} & self.model_fields_set or self.sizes == "even"
        steered = self.demands or self.previous or self.traffic or self.traffic_costs or stated
        return self.algorithm == "auto" or bool(steered or self._fields_that_need_search())


_NODE = {"type": ["string", "integer"]}
Edge = Annotated[
    list[Any],
    WithJsonSchema(
        {"type": "array", "prefixItems": [_NODE, _NODE, {"type": "number", "minimum": 0}], "minItems": 2, "maxItems": 3}
    ),
]


class InlineGraph(Model):
    """A graph written out. `7` and `"7"` are one node."""

    nodes: list[NodeId] | None = None
    """In G, the whole list of nodes: any other id is then an error. Without it, every id that G, R,
    `previous` or `demands` names."""
    edges: list[Edge] | None = None
    """Undirected: two ends, and a weight unless it is 1. In R, only the weights of `rivals` count."""
    groups: dict[str, list[NodeId]] | None = None
    """In G, weight 1 between each two members. In R, a set to spread. A group costs its length, not its square."""


class GraphReference(Model):
    """A graph sent earlier to `POST /graphs`."""

    id: str


class JobRequest(Options):
    """Two graphs, and what to compute from them."""

    graph: InlineGraph | GraphReference
    """G, the similarity graph: little of it is to be cut."""
    representation: InlineGraph | GraphReference | None = None
    """R, the representation graph: each node's neighbourhood and each group is to be spread over the clusters."""
    title: Annotated[str, Field(max_length=LONGEST_TITLE)] | None = None
    """One line by which people tell the job from others. The job's `summary` repeats it."""
    source: dict[str, Any] | None = None
    """What a report needs of a roster or of kubectl's output, as `POST /requests` wrote it. It changes no result."""
