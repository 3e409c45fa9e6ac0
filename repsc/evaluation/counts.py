"""Counting rules by plain counting, which shares nothing with the search: what breaks them, and which moves help."""

import numpy as np

from repsc.constraints.counts import AT_MOST, SKEW, SUPPORT, Counts
from repsc.constraints.rules import Rules
from repsc.evaluation.moves import Moves, covering
from repsc.graphs.places import NOWHERE, Tally, pair_keys
from repsc.graphs.rows import Rows


def violations(rules: Rules, counts: Counts, labels: np.ndarray) -> np.ndarray:
    """Per row, its nodes that are above the maximum or alone, or its steps of skew beyond the bound."""
    length = counts.members.length
    tally = _tally(rules, counts, labels)
    above = np.bincount(tally.row, np.maximum(tally.held - counts.bound[tally.row], 0), length)
    skew = tally.most(length) - tally.least(counts.eligible.sum(axis=1)[counts.scope])
    alone = np.bincount(counts.needy.owners(), _alone(rules, counts, labels), length)
    return np.select([counts.term == AT_MOST, counts.term == SKEW], [above, np.maximum(skew - counts.bound, 0)], alone)


def repairs(rules: Rules, counts: Counts, moves: Moves, rank: np.ndarray) -> np.ndarray:
    """Per move, whether it helps a row that `previous` breaks. Where some are enough, those of lowest `rank` count."""
    tally = _tally(rules, counts, rules.previous)
    move, row = moves.within(counts.members)
    left = rules.topology[counts.topology[row], moves.source[move]]
    joined = rules.topology[counts.topology[row], moves.target[move]]
    had = tally.at(row, left)
    stays_counted = np.where(counts.scope[row] > 0, counts.eligible[counts.scope[row], joined], left == joined)
    leaves = (counts.term[row] == AT_MOST) & ~stays_counted
    capped = covering(pair_keys(row, left), leaves[:, None], (had - counts.bound[row])[:, None], rank[move])
    skewed = (counts.term == SKEW) & (violations(rules, counts, rules.previous) > 0)
    evens = skewed[row] & (had > tally.at(row, joined) + 1)
    # A node that lacked a partner leaves its place, or a partner comes to it.
    alone = _alone(rules, counts, rules.previous)
    before, after = (_places(rules, counts, counts.needy, labels) for labels in (rules.previous, moves.labels))
    awaited = Tally.of(counts.needy, np.where(alone, before, NOWHERE)).at(row, joined) > 0
    seeks = np.isin(moves.nodes, counts.needy.items[alone & (before != after)])
    return seeks | (moves.total(move, capped | evens | awaited) > 0)


def tied(rules: Rules, counts: Counts, moves: Moves) -> np.ndarray:
    """Per move, whether a row ties it to another node that moves or is placed."""
    tying = (counts.term != AT_MOST) | (counts.topology > 0)
    changed = (moves.labels != rules.previous) & (moves.labels != NOWHERE)
    sides = counts.members, counts.needy
    movers = tying * sum(np.bincount(rows.owners(), changed[rows.items], rows.length) for rows in sides)
    found = np.zeros(len(moves.nodes), bool)
    for rows in sides:
        move, row = moves.within(rows)
        found |= moves.total(move, movers[row] > 1) > 0
    return found


def _places(rules: Rules, counts: Counts, rows: Rows, labels: np.ndarray) -> np.ndarray:
    """Per item of the rows."""
    return rules.places(counts.topology[rows.owners()], labels[rows.items])


def _tally(rules: Rules, counts: Counts, labels: np.ndarray) -> Tally:
    """Of the members in the places that count."""
    tally = Tally.of(counts.members, _places(rules, counts, counts.members, labels))
    return tally.where(counts.eligible[counts.scope[tally.row], tally.place])


def _alone(rules: Rules, counts: Counts, labels: np.ndarray) -> np.ndarray:
    """Per needy node of a row, whether it has a place and no other member is there."""
    if not (counts.term == SUPPORT).any():
        return np.zeros(0, bool)
    row, place = counts.needy.owners(), _places(rules, counts, counts.needy, labels)
    itself = Tally.of(counts.members, counts.members.items).at(row, counts.needy.items)
    return (place != NOWHERE) & (_tally(rules, counts, labels).at(row, place) <= itself)
