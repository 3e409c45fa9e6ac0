"""Reads the placement fields of a request. A new kind of rule is listed here, in KINDS."""

import numpy as np

from repsc.constraints.allowed import Allowed, read_mask
from repsc.constraints.apart import Apart
from repsc.constraints.arrivals import Arrivals
from repsc.constraints.budget import Budget
from repsc.constraints.capacity import Capacity, read_resources
from repsc.constraints.closed import Closed
from repsc.constraints.disruptions import Disruptions, HalfGroups
from repsc.constraints.limits import Limits
from repsc.constraints.lookup import Lookup
from repsc.constraints.moved_demand import MovedDemand
from repsc.constraints.near import Near
from repsc.constraints.pinned import Pinned, read_pins
from repsc.constraints.rules import Rule, Rules
from repsc.constraints.together import Together
from repsc.contract.request import Options
from repsc.graphs.places import canonical

# In the order in which they are asked: the plainest cause of a refusal comes first.
KINDS: tuple[type[Rule], ...] = (
    Together,
    Pinned,
    Allowed,
    Closed,
    Apart,
    Capacity,
    Limits,
    Near,
    Budget,
    MovedDemand,
    HalfGroups,
    Disruptions,
    Arrivals,
)


def read_rules(options: Options, lookup: Lookup) -> Rules:
    """Raises RepscError for a name that it does not know. Call it last: it keeps the lookup's maps and warnings."""
    nodes, names = lookup.nodes, lookup.cluster_names
    clusters = options.clusters or []
    groups = lookup.representation.groups
    resources, demand, capacity = read_resources(options.demands or {}, [c.limited for c in clusters], lookup)
    priorities, closed = np.zeros(len(nodes)), np.zeros(len(names), bool)
    priorities[lookup.keys("priorities", options.priorities or {})] = list((options.priorities or {}).values())
    closed[[index for index, cluster in enumerate(clusters) if cluster.closed]] = True
    hard = tuple(rule for kind in KINDS if (rule := kind.read(options, lookup)))
    return Rules(
        nodes=nodes,
        cluster_names=names,
        resources=resources,
        demand=demand,
        capacity=capacity,
        pinned=read_pins(options.pinned or {}, lookup),
        previous=lookup.placement(options.previous or {}),
        together=canonical(lookup.rows("together", options.together or [])),
        max_moves=options.max_moves,
        live_moves=options.live_moves,
        best_effort=options.best_effort,
        priorities=priorities,
        closed=closed,
        groups=groups.select(groups.sizes() > 1),
        mask=read_mask(options.allowed or [], lookup),
        topology=lookup.topology(),
        place_names=lookup.place_names(),
        hard=hard,
        warnings=list(lookup.warnings.values()),
        has_natural_sizes=options.has_natural_sizes,
    )
