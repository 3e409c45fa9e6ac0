"""`demands` and `clusters[].capacity`: no cluster holds more of a resource than it has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Self

import numpy as np

from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import NOWHERE, TOLERANCE, Bar, Rule, Rules
from repsc.constraints.timeline import Timeline
from repsc.contract.request import Options
from repsc.errors import RepscError, RepscWarning, TooLargeError, quote, quote_some

COUNT = "count"
MAX_RESOURCES = 1024
MAX_AMOUNTS = 64_000_000  # resources times nodes and clusters
_TOTAL_BITS = 60  # of a resource's demands as whole numbers, in which loads and room never drift

Amounts = dict[str, float]


def read_resources(
    demands: Mapping[str, Amounts], capacities: Sequence[Amounts], lookup: Lookup
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The resources, what each node needs of them, and what each cluster has."""
    demanded = set().union(*demands.values())
    resources = sorted(demanded.union(*capacities))
    # Any problem may have 64.
    most = int(np.clip(MAX_AMOUNTS // (len(lookup.nodes) + len(lookup.cluster_names)), 64, MAX_RESOURCES))
    if len(resources) > most:
        raise TooLargeError(f"demands and capacities name {len(resources):,} resources; the most is {most:,}.")
    if COUNT in demanded:
        node = next(node for node, needs in demands.items() if COUNT in needs)
        raise RepscError(f'demands[{quote(node)}] has "count", which is always 1 for a node; use another name.')
    nodes = lookup.keys("demands", demands)
    demand = np.zeros((len(lookup.nodes), len(resources)))
    capacity = np.full((len(lookup.cluster_names), len(resources)), np.inf)
    for column, resource in enumerate(resources):
        capacity[: len(capacities), column] = [offer.get(resource, np.inf) for offer in capacities]
        if resource == COUNT:
            demand[:, column] = 1
        else:
            amounts = map(dict.get, demands.values(), repeat(resource), repeat(0.0))
            demand[nodes, column] = np.fromiter(amounts, np.float64, len(nodes))
    return resources, demand, capacity


def unlimited_resources(options: Options, rules: Rules) -> Iterator[RepscWarning]:
    """Resources that are demanded, and look forgotten in the capacities."""
    for column, resource in enumerate(rules.resources if rules.has_capacities else ()):
        silent = [cluster.name for cluster in options.clusters or () if resource not in (cluster.capacity or ())]
        if silent and resource != COUNT and rules.demand[:, column].any():
            detail = f"Nodes demand {quote(resource)}, which is not limited in {quote_some(silent)}."
            yield RepscWarning("resource-unlimited", f"{detail} Write its capacity there, or null for no limit.")


def whole_amounts(demand: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The demands, and what takes a bound to their scale. A bound beyond the total is cut to twice that."""
    totals = demand.sum(axis=0)
    shift = whole_exponents(totals)
    needs = np.maximum(np.rint(np.ldexp(demand, shift)), demand > 0).astype(np.int64)
    return needs, lambda bound: np.ldexp(np.minimum(bound, 2 * totals), shift).astype(np.int64)


def whole_exponents(totals: np.ndarray) -> np.ndarray:
    return _TOTAL_BITS - np.frexp(totals)[1]


def shortage(rules: Rules, nodes: np.ndarray, clusters: np.ndarray) -> str | None:
    """Why these clusters cannot hold these nodes, which are whole bundles, as a clause about "the clusters"."""
    capacity, demand = rules.capacity[clusters], rules.demand[nodes]
    room = capacity * (1 + TOLERANCE)
    needed = demand.sum(axis=0, dtype=np.longdouble).astype(float)
    for column in np.flatnonzero(needed > room.sum(axis=0))[:1]:
        return (
            f"the nodes need {needed[column]:.14g} of {quote(rules.resources[column])}, but the clusters hold "
            f"{capacity[:, column].sum():.14g} in all; add capacity or remove nodes."
        )
    bundle_of = np.arange(len(nodes))
    if rules.together.length:
        bundle_of = np.unique(rules.bundle_of[nodes], return_inverse=True)[1]
        demand = np.column_stack([np.bincount(bundle_of, amounts) for amounts in demand.T])
    if (bundle := _first_misfit(demand, room)) != NOWHERE:
        members, needs = nodes[bundle_of == bundle], demand[bundle]
        who = rules.name_nodes(members) + (", which must be together," if len(members) > 1 else "")
        beyond = needs > room.max(axis=0)
        largest = capacity.max(axis=0)
        amounts = " and ".join(
            f"{needs[column]:.14g} of {quote(rules.resources[column])} (the largest has {largest[column]:.14g})"
            for column in np.flatnonzero(beyond if beyond.any() else needs > room.min(axis=0))
        )
        return f"no cluster can hold {who} with {amounts}; add a larger cluster."
    for column, resource in enumerate(rules.resources):
        # A cluster holds at most floor(capacity / size) items of at least that size.
        sizes, counts = np.unique(demand[demand[:, column] > 0, column], return_counts=True)
        sizes, at_least = sizes[::-1][:256], np.cumsum(counts[::-1])[:256]
        kinds, copies = np.unique(room[:, column], return_counts=True)
        with np.errstate(over="ignore"):
            places = (np.floor(kinds[:, None] / sizes) * copies[:, None]).sum(axis=0)
        for index in np.flatnonzero(at_least > places)[:1]:
            large = nodes[demand[bundle_of, column] >= sizes[index]]
            what = "nodes or together lists" if rules.together.length else "nodes"
            return (
                f"{at_least[index]} {what} ({rules.name_nodes(large)}) each need {sizes[index]:.14g} or more of "
                f"{quote(resource)}, but the clusters have room for only {places[index]:.0f} such; add capacity."
            )
    return None


def _first_misfit(needs: np.ndarray, room: np.ndarray) -> int:
    homeless = np.flatnonzero((needs > room[room.sum(axis=1).argmax()]).any(axis=1))
    for kind in np.unique(room, axis=0)[::-1] if len(homeless) else ():
        if not len(homeless := homeless[(needs[homeless] > kind).any(axis=1)]):
            break
    return int(homeless[0]) if len(homeless) else NOWHERE


class Capacity(Rule):
    field = "capacity"

    @classmethod
    def read(cls, options: Options, lookup: Lookup) -> Self | None:
        return cls() if options.has_capacities else None

    def refusals(self, rules: Rules) -> Iterator[str]:
        if cause := shortage(rules, np.arange(len(rules.nodes)), np.arange(rules.cluster_count)):
            yield cause[0].upper() + cause[1:]
        for key in self.broken(rules, rules.held)[:1] if (rules.pinned != NOWHERE).any() else ():
            cluster, column = divmod(key, len(rules.resources))
            nodes = np.flatnonzero(rules.held == cluster)
            yield (
                f"The nodes pinned to {rules.name_cluster(cluster)} ({rules.name_nodes(nodes)}) need "
                f"{rules.demand[nodes, column].sum():.14g} of {quote(rules.resources[column])}, but it holds "
                f"{rules.capacity[cluster, column]:.14g}; drop a pin or add capacity."
            )

    def fewest_moves(self, rules: Rules) -> tuple[int, str]:
        """The nodes that overfull clusters must shed, taking the largest first."""
        over = rules.previous_loads - rules.capacity * (1 + TOLERANCE)
        if not len(keys := np.flatnonzero(over > 0)):
            return 0, ""
        order = np.argsort(rules.previous, kind="stable")
        starts = np.searchsorted(rules.previous[order], np.arange(rules.cluster_count + 1))
        total = 0
        for cluster in np.flatnonzero((over > 0).any(axis=1)).tolist():
            shed = np.cumsum(-np.sort(-rules.demand[order[starts[cluster] : starts[cluster + 1]]], axis=0), axis=0)
            total += int(np.where(over[cluster] > 0, (shed < over[cluster]).sum(axis=0) + 1, 0).max())
        cluster, column = divmod(int(keys[0]), len(rules.resources))
        return total, (
            f"previous puts {rules.previous_loads[cluster, column]:.14g} of {quote(rules.resources[column])} on "
            f"{rules.name_cluster(cluster)}, which holds {rules.capacity[cluster, column]:.14g}"
        )

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return np.flatnonzero(rules.loads(labels) > rules.capacity * (1 + TOLERANCE))

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        cluster, column = divmod(key, len(rules.resources))
        return (
            f"{rules.name_cluster(cluster)} has {rules.demand[labels == cluster, column].sum():.14g} of "
            f"{quote(rules.resources[column])} against a capacity of {rules.capacity[cluster, column]:.14g}"
        )

    def overruns(self, rules: Rules, timeline: Timeline) -> Iterator[str]:
        receives = np.zeros(rules.cluster_count + 1, bool)
        receives[timeline.target[timeline.wave > 0]] = True
        nodes = np.flatnonzero(receives[timeline.source] | receives[timeline.target])
        source, target = timeline.source[nodes], timeline.target[nodes]
        for column, resource in enumerate(rules.resources):
            entries, during = timeline.replay(nodes, 0 * nodes, source, target, rules.demand[nodes, column])
            # Running sums over all clusters round more coarsely than one cluster's load does.
            room = rules.capacity[target[entries], column] * (1 + 100 * TOLERANCE)
            for entry in entries[during > room + 1e-15 * rules.demand[:, column].sum()]:
                yield f"{rules.name_nodes(nodes[[entry]])} arrives where {quote(resource)} has run out"

    def bars(self, rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> Iterator[Bar]:
        free = rules.capacity * (1 + TOLERANCE) - rules.loads(labels)
        for column, resource in enumerate(rules.resources):
            # The unplaced members of a bundle would have to come in together.
            waiting = np.bincount(rules.bundle_of, rules.demand[:, column] * (labels == NOWHERE))
            needs = np.maximum(waiting[rules.bundle_of[nodes]], rules.demand[nodes, column])[:, None]
            phrase = "with no room for another node" if resource == COUNT else f"with too little {quote(resource)} free"
            yield phrase, (needs > 0) & (needs > free[:, column])
