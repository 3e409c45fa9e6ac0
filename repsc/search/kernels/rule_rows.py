"""Every counting rule in one shape: a row of units, a map from clusters to places, and a term on the row's totals.

A term turns the totals into a violation, which is 0 where the rule holds. A new kind of rule adds at most one.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from repsc.constraints.counts import AT_MOST, SKEW, SUPPORT
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.search.kernels.links import NO_TABLE, Links, amount_of, direction, length_of, table_offsets

# The columns of RuleRows.rows. Up to TOLERATED, a violation is a cost; beyond it, a breach. GOAL is 0 for a hard rule.
TABLE, SIZE, TERM, MAP, BOUND, TOLERATED, GOAL = range(7)
# AT_MOST, with a bound that follows each cluster's share.
CEILING = max(AT_MOST, SKEW, SUPPORT) + 1
ANY_VIOLATION = 2**31 - 1
# The amounts of a SUPPORT row pack three counts, so that they add like any other: the nodes that give support,
# those that only need it, and those that do both. The last matters only where it is 0 or 1, and may wrap.
GIVES = 1
NEEDS = 1 << 24
GIVES_AND_NEEDS = GIVES + (1 << 48)
_FIELD = NEEDS - 1
UNCOUNTED = -1


class RuleRows(NamedTuple):
    members: Links  # per row, its units, with int64 amounts
    memberships: Links  # the same, per unit
    rows: np.ndarray  # int32 (rows, 7)
    weights: np.ndarray  # per row, the rank of a tolerated violation against those of other rows
    prices: np.ndarray  # per row, what a violation adds to the cut. Such a row has no weight, and tolerates any
    has_preferences: bool
    place_of: np.ndarray  # int32 (maps, k + 1): each cluster's place or UNCOUNTED; label k stands for no cluster
    place_counts: np.ndarray  # per map
    preferred: Links  # per map, the clusters that the members of its rows would rather be in, if it has any
    shares: np.ndarray  # per cluster

    def with_members(self, members: sp.sparray) -> "RuleRows":
        links, rows = Links.of(members, np.int64), self.rows.copy()
        rows[:, TABLE] = table_offsets(links.lengths(), self.place_counts[rows[:, MAP]], rows[:, TERM] == SKEW)
        return self._replace(members=links, memberships=Links.of(members.T, np.int64), rows=rows)

    def tolerating(self, violations: np.ndarray) -> "RuleRows":
        rows = self.rows.copy()
        rows[:, TOLERATED] = np.where(self.prices > 0, ANY_VIOLATION, violations)
        return self._replace(rows=rows)

    @property
    def goals(self) -> np.ndarray:
        """Per row, whether it yields to the hard rules."""
        return self.rows[:, GOAL] > 0

    @property
    def ceilings(self) -> np.ndarray:
        return self.rows[:, TERM] == CEILING

    @property
    def tolerated(self) -> np.ndarray:
        return self.rows[:, TOLERATED]

    @property
    def broken_maxima(self) -> np.ndarray:
        """Per row, whether it is a hard maximum that best effort leaves passed."""
        return (self.rows[:, TERM] == AT_MOST) & (self.tolerated > 0) & ~self.goals

    def violations(self, labels: np.ndarray) -> np.ndarray:
        return Tallies.of(self, labels).violations

    def broken(self, labels: np.ndarray) -> np.ndarray:
        """Per row, whether the labels violate it beyond what is tolerated."""
        return self.violations(labels) > self.tolerated

    def units_of(self, chosen: np.ndarray) -> np.ndarray:
        """Per unit, whether it is in a row where the boolean `chosen` holds."""
        found = np.zeros(len(self.memberships.starts) - 1, bool)
        found[self.members.items[np.repeat(chosen, self.members.lengths())]] = True
        return found


class Tallies(NamedTuple):
    totals: np.ndarray  # int64: the rows' tables
    violations: np.ndarray  # int64, per row
    penalty: np.ndarray  # per row, what a breach by one costs

    @classmethod
    def of(cls, rules: RuleRows, labels: np.ndarray) -> "Tallies":
        width, count = rules.place_of.shape[1], len(rules.rows)
        cells = rules.rows[:, TABLE].max(initial=0) + width
        tallies = cls(np.zeros(cells, np.int64), np.zeros(count, np.int64), np.ones(count))
        _add_up(rules, tallies, labels.astype(np.uint32, copy=False), np.zeros(width, np.int64))
        return tallies


@inlined
def _above_ceiling(total: int, size: int, share: float) -> int:
    fair = size * share
    within_chance = total <= fair or (total - fair) ** 2 <= 4 * fair  # spares most counts the root
    if total == 1 or (total < size and within_chance):
        return 0
    by_chance = min(np.ceil(fair + 2 * np.sqrt(fair) - 1e-9), size - 1)
    return total - int(max(by_chance, np.ceil(fair - 1e-9)))


@inlined
def place_violation(rules: RuleRows, row: int, place: int, total: int) -> int:
    """The terms that judge each place alone."""
    term = rules.rows[row, TERM]
    if place == UNCOUNTED or total == 0:
        return 0
    if term == AT_MOST:
        return max(total - rules.rows[row, BOUND], 0)
    if term == SUPPORT:
        givers = total & _FIELD
        return (total >> 24) & _FIELD if givers == 0 else (total >> 48) * (givers == 1)
    size = rules.rows[row, SIZE]
    above = _above_ceiling(total, size, rules.shares[place])
    # A small budget should first split the groups that lie wholly in one cluster, then finish what it begins.
    return 2 * above + 1 + 4 * (total == size) if above > 0 else 0


@inlined
def _skew_violation(rules: RuleRows, tallies: Tallies, row: int, source: int, target: int, flow: int) -> int:
    """The members beyond the emptiest place's count plus the bound, after `flow` has gone from source to target.

    A price is only for those in the fullest place.
    """
    offset = signed(rules.rows[row, TABLE])
    places = rules.place_counts[rules.rows[row, MAP]]
    least, violation = signed(rules.rows[row, SIZE]), 0
    for place in range(places):
        least = min(least, tallies.totals[offset + place] + flow * direction(place, source, target))
    for place in range(places):
        total = tallies.totals[offset + place] + flow * direction(place, source, target)
        above = max(total - least - rules.rows[row, BOUND], 0)
        violation = max(violation, above) if rules.prices[row] else violation + above
    return violation


@inlined
def totals_in(rules: RuleRows, tallies: Tallies, labels: np.ndarray, row: int, p: int, q: int) -> tuple[int, int]:
    """The row's totals in two places. That of UNCOUNTED means nothing."""
    offset = signed(rules.rows[row, TABLE])
    if offset != NO_TABLE:
        return tallies.totals[offset + max(p, 0)], tallies.totals[offset + max(q, 0)]
    in_p = in_q = 0
    for position in range(rules.members.starts[row], rules.members.starts[row + 1]):
        place = rules.place_of[rules.rows[row, MAP], labels[rules.members.items[position]]]
        in_p += rules.members.amounts[position] * (place == p)
        in_q += rules.members.amounts[position] * (place == q)
    return in_p, in_q


@inlined
def _row_change(
    rules: RuleRows, tallies: Tallies, labels: np.ndarray, row: int, flow: int, a: int, b: int
) -> tuple[int, int]:
    """What a flow from cluster a to b adds to the row's violation, and the work."""
    p, q = signed(rules.place_of[rules.rows[row, MAP], a]), signed(rules.place_of[rules.rows[row, MAP], b])
    if p == q or flow == 0:
        return 0, 1
    if rules.rows[row, TERM] == SKEW:
        after = _skew_violation(rules, tallies, row, p, q, flow)
        return after - tallies.violations[row], 2 + rules.place_counts[rules.rows[row, MAP]]
    in_p, in_q = totals_in(rules, tallies, labels, row, p, q)
    change = place_violation(rules, row, p, in_p - flow) + place_violation(rules, row, q, in_q + flow)
    if tallies.violations[row]:
        change -= place_violation(rules, row, p, in_p) + place_violation(rules, row, q, in_q)
    return change, 3 + (length_of(rules.members, row) // 3 if rules.rows[row, TABLE] == NO_TABLE else 0)


@inlined
def _split(rules: RuleRows, tallies: Tallies, row: int, change: int) -> tuple[int, float]:
    """A change of violation as its part beyond what is tolerated, and its weighted part within."""
    now = tallies.violations[row]
    tolerated = signed(rules.rows[row, TOLERATED])
    beyond = max(now + change, tolerated) - max(now, tolerated)
    return beyond, rules.weights[row] * (change - beyond)


@inlined
def rule_change(
    rules: RuleRows, tallies: Tallies, labels: np.ndarray, u: int, v: int, a: int, b: int
) -> tuple[float, float, float, int]:
    """What u's move from a to b, and v's back unless v is negative, add to breaches, violations and prices."""
    mine = rules.memberships
    breach = violation = price = 0.0
    work = 0
    for turn in range(1 + (v >= 0)):
        unit = v if turn else u
        for position in range(mine.starts[unit], mine.starts[unit + 1]):
            row = signed(mine.items[position])
            flow = mine.amounts[position]
            if v >= 0:
                other = amount_of(mine, u if turn else v, row)
                flow = -flow * (other == 0) if turn else flow - other
            change, spent = _row_change(rules, tallies, labels, row, flow, a, b)
            work += spent
            if change:
                beyond, within = _split(rules, tallies, row, change)
                breach += tallies.penalty[row] * beyond
                violation += within
                price += rules.prices[row] * change
    return breach, violation, price, work


@inlined
def tally_move(rules: RuleRows, tallies: Tallies, labels: np.ndarray, u: int, a: int, b: int) -> tuple[int, float, int]:
    """Updates the tallies for a move that the labels do not show yet. Returns the breach, violation and work."""
    mine = rules.memberships
    breach, violation, work = 0, 0.0, 0
    for position in range(mine.starts[u], mine.starts[u + 1]):
        row = signed(mine.items[position])
        flow = mine.amounts[position]
        change, spent = _row_change(rules, tallies, labels, row, flow, a, b)
        work += spent
        if change:
            beyond, within = _split(rules, tallies, row, change)
            breach, violation = breach + beyond, violation + within
            tallies.violations[row] += change
        offset = signed(rules.rows[row, TABLE])
        for cluster, added in ((a, -flow), (b, flow)):
            place = rules.place_of[rules.rows[row, MAP], cluster]
            if offset != NO_TABLE and place != UNCOUNTED:
                tallies.totals[offset + place] += added
    return breach, violation, work


@inlined
def takes_part(rules: RuleRows, tallies: Tallies, labels: np.ndarray, row: int, cluster: int) -> bool:
    """Whether a member in this cluster could lessen the row's violation by leaving."""
    if rules.rows[row, TERM] == SKEW or rules.rows[row, TERM] == SUPPORT:
        return True
    place = signed(rules.place_of[rules.rows[row, MAP], cluster])
    return place_violation(rules, row, place, totals_in(rules, tallies, labels, row, place, place)[0]) > 0


@inlined
def arrives_above(rules: RuleRows, tallies: Tallies, labels: np.ndarray, u: int, a: int, b: int) -> bool:
    """Whether the unit would end in a place that is above a maximum. A tolerated violation gives no leave for that."""
    mine = rules.memberships
    for position in range(mine.starts[u], mine.starts[u + 1]):
        row = signed(mine.items[position])
        if rules.rows[row, TERM] == AT_MOST and rules.rows[row, TOLERATED] and not rules.rows[row, GOAL]:
            p, q = signed(rules.place_of[rules.rows[row, MAP], a]), signed(rules.place_of[rules.rows[row, MAP], b])
            total = totals_in(rules, tallies, labels, row, p, q)[1] + mine.amounts[position] * (p != q)
            if place_violation(rules, row, q, total):
                return True
    return False


@tight_kernel
def _add_up(rules: RuleRows, tallies: Tallies, labels: np.ndarray, totals: np.ndarray) -> None:
    """`totals` is zeroed scratch, whose last entry takes what is UNCOUNTED."""
    members = rules.members
    for row in range(len(rules.rows)):
        offset = signed(rules.rows[row, TABLE])
        place_map = rules.rows[row, MAP]
        skew = rules.rows[row, TERM] == SKEW
        for position in range(members.starts[row], members.starts[row + 1]):
            totals[rules.place_of[place_map, labels[members.items[position]]]] += members.amounts[position]
        for position in range(members.starts[row], members.starts[row + 1]):
            place = signed(rules.place_of[place_map, labels[members.items[position]]])
            total, totals[place] = totals[place], 0
            if total and place != UNCOUNTED:
                tallies.violations[row] += 0 if skew else place_violation(rules, row, place, total)
                if offset != NO_TABLE:
                    tallies.totals[offset + place] = total
        if skew:
            tallies.violations[row] = _skew_violation(rules, tallies, row, 0, 0, 0)
