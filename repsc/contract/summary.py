"""A result in a few lines: what it scores, and what its moves buy."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from repsc.contract.result import ClusterSummary, Metrics, Result

MOST_LISTED = 10
_NAMED_OF_A_POOL = 3

_ALWAYS = (("cut", "cut_fraction", ".1%"), ("excess", "excess", ".1%"), ("mean balance", "balance_mean", ".2f"))
_UNLESS_ZERO = (("crowded", "crowded", ",.0f"), ("peak load", "peak_load", ".1%"))
_IF_ASKED = (("penalty", "penalty", ",.6g"), ("price", "price", ",.6g"))


def summary(result: Result) -> Iterator[str]:
    yield _headline(result)
    if reasons := by_reason(result):
        yield f"{'moved for':<12} {reasons}"
    carried = [f"{amount:,.6g} {name}" for name, amount in result.metrics.moved.items() if amount and name != "count"]
    if 0 < len(carried) <= MOST_LISTED:
        yield f"{'moves carry':<12} {', '.join(carried)}"
    if gain := _gain(result):
        yield f"{'gain':<12} {gain}"
    yield from _scores(result)
    yield from listed("spare", [str(cluster.name) for cluster in result.clusters if cluster.spare])
    yield from listed("fragile", list(map(str, result.fragile or ())))
    yield from listed("load by pool", [_pool_load(pool) for pool in _pools(result)])
    why = result.unplaced_reasons
    yield from listed("unplaced", [f"{node}: {why[node]}" if node in why else node for node in result.unplaced])
    yield from listed("still broken", [violation.detail for violation in result.violations])


def by_reason(result: Result) -> str:
    """Such as "12 traffic, 3 load". It is empty for a release that gives no reasons."""
    counts = Counter(move.reason for move in result.moves if move.reason)
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.most_common())


def _headline(result: Result) -> str:
    sizes = [cluster.size for cluster in result.clusters]
    line = f"{sum(sizes):,} nodes in {len(sizes):,} clusters of {min(sizes):,} to {max(sizes):,}"
    if "previous" in result.baselines:
        line += f"; {len(result.moves):,} moved"
    if waves := len({move.wave for move in result.moves} - {None}):
        line += f" in {waves:,} wave{'s' * (waves > 1)}"
    if result.placed:
        line += f"; {len(result.placed):,} newly placed"
    return line


def _gain(result: Result) -> str:
    before = result.baselines.get("previous")
    if before is None or not result.moves or not (before.cut or result.metrics.cut):
        return ""
    points = 100 * (before.cut_fraction - result.metrics.cut_fraction)
    change = f"{abs(points):.1f} points {'less' if points >= 0 else 'more'} cut"
    if result.placed:
        return f"{change}, the new nodes included"
    count = len(result.moves)
    return f"{change} for {count:,} move{'s' * (count > 1)}, {abs(points) / count:.2g} a move"


def _scores(result: Result) -> Iterator[str]:
    others = {name: result.baselines[name] for name in ("previous", "random") if name in result.baselines}

    def row(label: str, style: str, values: list[float | None]) -> str:
        now, *rest = values
        beside = [f"{name} {value:{style}}" for name, value in zip(others, rest, strict=True) if value is not None]
        return f"{label:<12} {now:>6{style}}" + (f"  ({', '.join(beside)})" if beside else "")

    columns: list[Metrics] = [result.metrics, *others.values()]
    running = [result.metrics, others.get("previous", result.metrics)]
    shown = [each for each in _UNLESS_ZERO if any(getattr(metrics, each[1]) for metrics in running)]
    shown += [each for each in _IF_ASKED if getattr(result.metrics, each[1]) is not None]
    first = [] if result.metrics.collision_weight is None else [("collisions", "collisions", ",.0f")]
    for label, key, style in (*first, *_ALWAYS, *shown):
        yield row(label, style, [getattr(metrics, key) for metrics in columns])
    for label in result.metrics.crossings:
        yield row(f"across {label}", ".1%", [metrics.crossings.get(label) for metrics in columns])


def _pools(result: Result) -> list[list[ClusterSummary]]:
    pools = defaultdict(list)
    for cluster in result.clusters:
        if cluster.pool is not None and any(cluster.capacity.get(name) for name in cluster.level):
            pools[cluster.pool].append(cluster)
    return sorted(pools.values(), key=len, reverse=True)


def _pool_load(pool: list[ClusterSummary]) -> str:
    """How full its clusters are in its scarcest resource."""
    levels = [(level, name) for each in pool for name, level in each.level.items() if each.capacity.get(name)]
    level, resource = max(levels)
    holders = [each for each in pool if each.capacity.get(resource)]
    now = _span([_used(each, resource, each.load, each.size) for each in holders])
    notes = [f"level {level:.0%}"]
    if pool[0].previous_size is not None:
        before = [_used(each, resource, each.previous_load, each.previous_size or 0) for each in holders]
        notes.insert(0, f"previous {_span(before)}")
    names = ", ".join(str(each.name) for each in pool[:_NAMED_OF_A_POOL])
    if len(pool) > _NAMED_OF_A_POOL:
        names += f" and {len(pool) - _NAMED_OF_A_POOL:,} more"
    return f"{names}: {resource} {now}  ({', '.join(notes)})"


def _used(cluster: ClusterSummary, resource: str, load: dict[str, float], size: int) -> float:
    return (size if resource == "count" else load.get(resource, 0)) / cluster.capacity[resource]


def _span(shares: list[float]) -> str:
    least, most = f"{min(shares):.0%}", f"{max(shares):.0%}"
    return least if least == most else f"{least} to {most}"


def listed(heading: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield f"{heading} ({len(lines):,}):"
        yield from (f"  {line}" for line in lines[:MOST_LISTED])
    if len(lines) > MOST_LISTED:
        yield f"  and {len(lines) - MOST_LISTED:,} more"
