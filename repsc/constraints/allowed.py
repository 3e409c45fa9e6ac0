"""`allowed`: the clusters in which a node may be."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from repsc.constraints.capacity import shortage
from repsc.constraints.counts import AT_MOST, HARD, Counts, weights_of
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import NOWHERE, Bar, Mask, Rule, Rules
from repsc.contract.entries import AllowedEntry
from repsc.errors import RepscError, RepscWarning, TooLargeError, quote, quote_some, suggestion
from repsc.graphs.places import distinct_items, pair_keys, ranks, taken
from repsc.graphs.rows import Rows

MAX_CELLS = 100_000_000  # different sets of allowed clusters, times the clusters
_UNUSED = "label-value-unused"
_POOLS_CHECKED = 64  # of the most used classes, for room


def read_mask(entries: Sequence[AllowedEntry], lookup: Lookup) -> Mask:
    """Of the entries without a weight."""
    k, nodes = len(lookup.cluster_names), lookup.rows("allowed", [entry.nodes for entry in entries], ".nodes")
    everywhere = (1 << k) - 1
    entries_of = _by_clusters(entries, weights_of(entries) == HARD, lookup)
    class_of = np.zeros(len(lookup.nodes), np.int32)
    sets = [everywhere]
    known = {everywhere: 0}
    for bits in sorted(entries_of):
        members = taken(nodes, np.array(entries_of[bits])).items
        before, which = np.unique(class_of[members], return_inverse=True)
        narrowed = [sets[old] & bits for old in before.tolist()]
        for each in narrowed:
            if known.setdefault(each, len(sets)) == len(sets):
                sets.append(each)
        _check_cells(len(sets) // 8, k)
        class_of[members] = np.array([known[each] for each in narrowed], np.int32)[which]
    used = sorted({0, *np.flatnonzero(np.bincount(class_of)).tolist()}, key=sets.__getitem__, reverse=True)
    renumbered = np.zeros(len(sets), np.int32)
    renumbered[used] = np.arange(len(used))
    return Mask(renumbered[class_of], _unpacked([sets[each] for each in used], k))


def _by_clusters(entries: Sequence[AllowedEntry], chosen: np.ndarray, lookup: Lookup) -> dict[int, list[int]]:
    """The chosen entries under their sets of clusters. Those are bits, which intersect quickly and take little room."""
    by_spelling: dict[str, int] = {}
    entries_of: dict[int, list[int]] = {}
    for row in np.flatnonzero(chosen).tolist():
        entry = entries[row]
        if (spelling := repr((entry.labels, entry.clusters))) not in by_spelling:
            by_spelling[spelling] = _matching(entry, f"allowed[{row}]", lookup)
            _check_cells(len(by_spelling) // 8, len(lookup.cluster_names))
        entries_of.setdefault(by_spelling[spelling], []).append(row)
    return entries_of


def _unpacked(sets: list[int], k: int) -> np.ndarray:
    _check_cells(len(sets), k)
    width = -(-k // 8)
    packed = np.frombuffer(b"".join(bits.to_bytes(width, "little") for bits in sets), np.uint8)
    return np.unpackbits(packed.reshape(len(sets), width), axis=1, count=k, bitorder="little").view(bool)


def _check_cells(sets: int, k: int) -> None:
    if sets > 1 and sets * k > MAX_CELLS:
        raise TooLargeError(
            f"allowed gives rise to more than {max(MAX_CELLS // k, 1):,} different sets of clusters, the most for "
            f"{k:,} clusters; let more nodes share an entry, or use pinned for a node with one cluster."
        )


def _matching(entry: AllowedEntry, field: str, lookup: Lookup) -> int:
    k = len(lookup.cluster_names)
    bits = (1 << k) - 1
    if entry.clusters is not None:
        bits &= _bits((lookup.cluster(f"{field}.clusters names", name) for name in entry.clusters), k)
    for label, wanted in (entry.labels or {}).items():
        values = lookup.values(f"{field}.labels", label)
        known = values.keys() & wanted
        # A list of alternatives may well name a model that the fleet lacks today, so that is only a warning.
        if (unknown := [value for value in wanted if value not in known]) and not (
            known and _UNUSED in lookup.warnings
        ):
            close = suggestion(unknown[0], sorted(values))
            fault = f"{field}.labels[{quote(label)}] names {quote(unknown[0])}, which no cluster has"
            if not known:
                raise RepscError(f"{fault}; {close or f'use {quote_some(sorted(values))}.'}")
            lookup.warnings[_UNUSED] = RepscWarning(_UNUSED, f"{fault}; {close or 'its other values count.'}")
        bits &= _bits(chain.from_iterable(map(values.__getitem__, known)), k)
    return bits


def _bits(clusters: Iterable[int], k: int) -> int:
    chosen = np.zeros(k, bool)
    chosen[np.fromiter(clusters, np.int64)] = True
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


def reach(rules: Rules, rows: Rows, maps: np.ndarray, *, exact: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Per row its scope, and per scope the places of the row's map in which one of its nodes is allowed.

    Unless it must be exact, rows beyond what MAX_CELLS affords get every place, which refuses nothing wrongly.
    """
    classes = distinct_items(Rows(rows.starts, rules.mask.class_of[rows.items]))
    anywhere = np.zeros(rows.length, bool)
    anywhere[classes.owners()[classes.items == 0]] = True
    kinds = np.zeros(rows.length, np.int64)
    kinds[~anywhere] = 1 + ranks(classes.select(~anywhere))
    _, firsts, which = np.unique(pair_keys(maps, kinds), return_index=True, return_inverse=True)
    known: dict[bytes, int] = {}
    scopes = np.zeros(len(firsts), np.int32)
    for index, row in enumerate(firsts.tolist()):
        places = np.zeros(rules.cluster_count, bool)
        affordable = exact or index * rules.cluster_count < MAX_CELLS // 2
        clusters = rules.mask.allowed[classes.row(row) if affordable else [0]].any(axis=0)
        places[rules.topology[maps[row], clusters]] = True
        scopes[index] = known.setdefault(places.tobytes(), len(known))
        if exact:
            _check_cells(len(known), rules.cluster_count)
    return scopes[which], np.frombuffer(b"".join(known), bool).reshape(-1, rules.cluster_count)


class Allowed(Rule):
    """The entries that have to hold are in `Rules.mask`."""

    field = "allowed"

    def __init__(self, entries: Sequence[AllowedEntry], lookup: Lookup) -> None:
        weights = weights_of(entries)
        entries_of = _by_clusters(entries, weights < HARD, lookup)
        entries_of.pop((1 << len(lookup.cluster_names)) - 1, None)  # nothing lies outside those
        rows = np.fromiter(chain.from_iterable(entries_of.values()), np.int64)
        scopes = np.repeat(np.arange(len(entries_of)), np.fromiter(map(len, entries_of.values()), np.int64))
        preferring = [entry.nodes if entry.weight is not None else () for entry in entries]
        nodes = taken(lookup.rows("allowed", preferring, ".nodes"), rows)
        outside = ~_unpacked(list(entries_of), len(lookup.cluster_names))
        # A row for each node, with room for none of it outside.
        entry = nodes.owners()
        singly = Rows(np.arange(len(entry) + 1), nodes.items)
        self._counts = Counts.of(
            AT_MOST, singly, 0, 0, weight=weights[rows][entry], scope=scopes[entry], eligible=outside
        )

    def counts(self, rules: Rules) -> Iterator[Counts]:
        yield self._counts

    def refusals(self, rules: Rules) -> Iterator[str]:
        class_of, allowed = rules.mask
        if len(stranded := np.flatnonzero(allowed.sum(axis=1)[class_of] == 0)):
            yield f"allowed leaves no cluster for {rules.name_nodes(stranded)}; widen or drop an entry that names them."
        for node in self.broken(rules, rules.held)[:1]:
            yield (
                f"pinned holds {quote(rules.nodes[node])} in {rules.name_cluster(rules.held[node])}, where it is not "
                "allowed; drop one of the rules."
            )
        if rules.together.length:
            classes = distinct_items(Rows(rules.bundles.starts, class_of[rules.bundles.items]))
            for bundle in np.flatnonzero(classes.sizes() > 1).tolist():
                if not allowed[classes.row(bundle)].all(axis=0).any():
                    tied = rules.name_nodes(rules.bundles.row(bundle))
                    yield f"together ties {tied}, but no cluster is allowed for them all; drop one of the rules."
        if rules.has_capacities:
            yield from self._overfull_pools(rules)

    def _overfull_pools(self, rules: Rules) -> Iterator[str]:
        """A class's clusters must hold every class that is confined to them."""
        class_of, allowed = rules.mask
        packed, restricted = np.packbits(allowed, axis=1), np.flatnonzero(class_of)
        for pool in 1 + np.argsort(-np.bincount(class_of)[1:], kind="stable")[:_POOLS_CHECKED]:
            confined = restricted[~(packed & ~packed[pool]).any(axis=1)[class_of[restricted]]]
            clusters = np.flatnonzero(allowed[pool])
            if len(clusters) and (cause := shortage(rules, confined, clusters)):
                names = quote_some([rules.cluster_names[cluster] for cluster in clusters])
                yield f"allowed confines {rules.name_nodes(confined)} to {names}. There, {cause}"

    def fewest_moves(self, rules: Rules) -> tuple[int, str]:
        strayed = self.broken(rules, rules.previous)
        return len(strayed), f"previous has {rules.name_nodes(strayed)} where allowed forbids it"

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return np.flatnonzero((labels != NOWHERE) & ~rules.mask.allowed[rules.mask.class_of, labels])

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        return f"{quote(rules.nodes[key])} lies in {rules.name_cluster(labels[key])}, where it is not allowed"

    def bars(self, rules: Rules, labels: np.ndarray, nodes: np.ndarray) -> Iterator[Bar]:
        yield "where it is not allowed", ~rules.mask.allowed[rules.mask.class_of[nodes]]
