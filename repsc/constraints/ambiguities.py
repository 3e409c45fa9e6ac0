"""Refuses a new request that could be answered, but probably not as it was meant.

A job that was accepted must run, so this is asked only when a request or a change to one comes in.
"""

import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain

from repsc.constraints.capacity import COUNT
from repsc.contract.request import Options
from repsc.errors import RepscError, quote, quote_some, suggestion

_SPELLING = "only in case, spaces or Unicode form"


def refuse_ambiguous(options: Options, nodes: Sequence[Sequence[str]], stated: Collection[str] | None = None) -> None:
    """`nodes` are those of each graph. A rerun answers only for the fields that it has `stated` anew."""
    checks = (
        (("clusters", "demands"), _capacities(options)),
        (("clusters", "k", "previous"), _previous_clusters(options)),
        (("previous",), _previous_nodes(options, nodes)),
        (("clusters", "allowed", "limits", "near", "traffic_costs", "failover"), _labels(options)),
    )
    for fields, doubts in checks:
        if stated is None or any(field in stated for field in fields):
            for doubt in doubts:
                raise RepscError(doubt)


def _capacities(options: Options) -> Iterator[str]:
    if not options.has_capacities:
        return
    clusters = options.clusters or []
    demands = (options.demands or {}).values()
    stated = set().union(*(cluster.capacity or () for cluster in clusters))
    limited = set().union(*(cluster.limited for cluster in clusters))
    named = {COUNT}.union(*demands)
    demanded = {resource for resource in named if resource == COUNT or any(each.get(resource) for each in demands)}
    unlimited, unused = sorted(demanded - stated - {COUNT}), sorted(limited - named)
    if unlimited and unused:
        remedy = suggestion(unlimited[0], unused) or "spell them alike if they are one."
        yield (
            f"demands has {quote(unlimited[0])}, which no cluster limits, and clusters limit {quote_some(unused)}, "
            f"which no node demands; {remedy} If it has no limit, write {quote(unlimited[0])}: null in the capacities."
        )
    if not limited & named:
        yield (
            f"The clusters limit {quote_some(unused)}, but demands gives no node any, so they would hold every node. "
            'Give demands, or limit "count" to bound the number of nodes.'
        )
    for resource in sorted(limited & demanded):
        if silent := [cluster.name for cluster in clusters if resource not in (cluster.capacity or ())]:
            yield (
                f"Some clusters limit {quote(resource)}, but the capacity of {quote_some(silent)} leaves it out. "
                f"Write {quote(resource)}: 0 there to offer none, a number, or null for no limit."
            )


def _previous_clusters(options: Options) -> Iterator[str]:
    if not options.previous:
        return
    present = [str(cluster.name) for cluster in options.clusters or ()] or map(str, range(options.cluster_count))
    names = set(present)
    for gone, name in _lookalikes(set(map(str, options.previous.values())) - names, names):
        yield (
            f"previous has the cluster {quote(gone)}, which differs from {quote(name)} {_SPELLING}, so its nodes "
            f"would be started again. Write {quote(name)}; or if that cluster is gone, drop its nodes from previous."
        )


def _previous_nodes(options: Options, nodes: Sequence[Sequence[str]]) -> Iterator[str]:
    if not options.previous:
        return
    present = set(chain(*nodes))
    for running, name in _lookalikes(options.previous.keys() - present, present.difference(options.previous)):
        yield (
            f"previous has the node {quote(running)}, which differs from the new node {quote(name)} {_SPELLING}, so "
            f"it would be started again. Write {quote(name)}; or if they are two, list both in graph.nodes."
        )


def _labels(options: Options) -> Iterator[str]:
    used = {entry.per for entry in options.limits or ()} | {entry.per for entry in options.near or ()}
    used.add(options.failover.per if options.failover else None)
    used = used.union(options.traffic_costs or (), *(entry.labels or () for entry in options.allowed or ()))
    labels = [cluster.labels for cluster in options.clusters or () if cluster.labels]
    for label in sorted(label for label in set().union(*labels) if label in used):
        values = {each[label] for each in labels if label in each}
        for one, other in _lookalikes(values, values):
            yield (
                f"The label {quote(label)} has the values {quote(one)} and {quote(other)}, which differ {_SPELLING} "
                "but would count as two places. Spell them alike if they are one, and more differently if not."
            )


def _lookalikes(names: Collection[str], known: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each of the names that looks like another among the known ones, with that one."""
    by_look = {_look(name): name for name in sorted(known)} if names else {}
    for name in sorted(names):
        if (other := by_look.get(_look(name), name)) != name:
            yield name, other


def _look(name: str) -> str:
    folded = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    return folded if folded.isprintable() else "".join(filter(str.isprintable, folded))
