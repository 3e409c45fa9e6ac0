"""A placement under search, with the running totals that make a move cheap to judge."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from repsc.jit.decorators import inlined, prefetch, signed, tight_kernel, unsigned
from repsc.jit.threads import parallel_map, spans
from repsc.search.kernels.links import NO_TABLE, amounts_in, value_at
from repsc.search.kernels.problem import COPIES, KIND, SIZE, SPREAD, TABLE, SearchProblem, permitted
from repsc.search.kernels.rule_rows import Tallies
from repsc.search.kernels.traffic import add_up_row_cut

# The entries of State.totals. CUT includes the prices of rules. COSTS is what SearchProblem.costs charges beyond each
# unit's least. BREACH counts misplaced units and the rules' violations beyond what is tolerated, VIOLATION weighs those
# within it, and OUTSIDE the members outside State.windows.
CUT, EXCESS, DEFICIT, MOVES, COSTS, BREACH, VIOLATION, OUTSIDE = range(8)
# From this size of problem, adding up is worth a second thread.
_THREADED = 1_000_000
_SPAN = 1 << 17


class State(NamedTuple):
    labels: np.ndarray  # uint32, per unit
    gain_table: np.ndarray  # the tables of SearchProblem.gain_offsets
    deviations: np.ndarray  # the tables of SearchProblem.rows: twice the members in a cluster, less `middle`
    loads: np.ndarray  # int64 (k, resources)
    totals: np.ndarray
    moved: np.ndarray  # int64: the use of each of SearchProblem.budgets
    load_penalty: np.ndarray  # (k, resources): what one unit of load out of bounds costs
    tallies: Tallies  # of SearchProblem.rules
    window_penalty: np.ndarray  # per row: what one member outside its window costs
    windows: np.ndarray  # int32 (rows, 2): the counts per cluster that would meet `min_balance`
    random: np.ndarray  # uint64: the generator's state

    @classmethod
    def of(cls, problem: SearchProblem, labels: np.ndarray, seed: int = 0) -> "State":
        labels = labels.astype(np.uint32)
        loads = problem.loads(labels)
        gain_table, deviations = (
            np.zeros(offsets.max(initial=0) + problem.tiers.width, np.int32)
            for offsets in (problem.gain_offsets, problem.rows[:, TABLE])
        )
        state = cls(
            labels=labels,
            gain_table=gain_table,
            deviations=deviations,
            loads=loads,
            totals=np.zeros(OUTSIDE + 1),
            moved=problem.budgets.used(labels),
            load_penalty=np.tile(_nodes_per_load(problem, loads), (problem.k, 1)),
            tallies=Tallies.of(problem.rules, labels),
            window_penalty=np.ones(len(problem.rows)),
            windows=np.zeros((len(problem.rows), 2), np.int32),
            random=np.array([seed], np.uint64),
        )
        _add_up(problem, state)
        tolerated = np.minimum(state.tallies.violations, problem.rules.tolerated)
        state.totals[BREACH] += (state.tallies.violations - tolerated).sum()
        state.totals[VIOLATION] = (tolerated * problem.rules.weights).sum()
        state.totals[CUT] += (state.tallies.violations * problem.rules.prices).sum()
        return state

    def keeps_rules(self, problem: SearchProblem) -> bool:
        """Whether loads, domains, pins and counting rules all hold."""
        return not self.totals[BREACH] and not misfit(problem, self.loads).any()

    def is_valid(self, problem: SearchProblem) -> bool:
        return self.keeps_rules(problem) and self.keeps_budgets(problem)

    def keeps_budgets(self, problem: SearchProblem) -> bool:
        return self.totals[MOVES] <= problem.budget and bool((self.moved <= problem.budgets.most).all())


def _add_up(problem: SearchProblem, state: State) -> None:
    """Fills the tables, and the totals of all but the counting rules."""
    tiers, pieces = problem.tiers, spans(problem.unit_count, _SPAN)
    for tier, cost in enumerate(tiers.costs):
        columns = tiers.columns[tier][state.labels] if tier else state.labels
        calls: list[Callable[[], Any]] = [partial(_add_up_edges, problem, state, columns, *piece) for piece in pieces]
        calls.append(partial(add_up_row_cut, problem, state.deviations, columns, np.zeros((2, tiers.width))))
        if not tier:
            calls.append(partial(_add_up_spread, problem, state, np.zeros(problem.k, np.int64)))
        cuts = parallel_map(operator.call, calls, threaded=problem.size > _THREADED)
        state.totals[CUT] += cost * sum(cuts[: len(pieces) + 1])


def seed_from(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


def misfit(problem: SearchProblem, loads: np.ndarray) -> np.ndarray:
    """(k, resources): the load out of bounds."""
    return np.maximum(loads - problem.upper, 0) + np.maximum(problem.lower - loads, 0)


def overload(problem: SearchProblem, loads: np.ndarray) -> float:
    """All load out of bounds, in nodes of mean demand."""
    return float((misfit(problem, loads) * _nodes_per_load(problem, loads)).sum())


def _nodes_per_load(problem: SearchProblem, loads: np.ndarray) -> np.ndarray:
    return problem.sizes.sum() / np.maximum(loads.sum(axis=0), 1)


@inlined
def middle(problem: SearchProblem, row: int, cluster: int) -> int:
    """The fewest plus the most members that a row should have in a cluster.

    The two differ by at most 1, so half a positive deviation, rounded down, is the excess, and half a
    negative one the deficit. One number per cell thus serves clusters of any share.
    """
    fair = problem.rows[row, SIZE] * problem.shares[cluster]
    return int(np.floor(fair + 1e-9) + np.ceil(fair - 1e-9))


@inlined
def deviations_in(problem: SearchProblem, state: State, row: int, a: int, b: int) -> tuple[int, int]:
    """For a row to spread."""
    offset = problem.rows[row, TABLE]
    if offset >= 0:
        return state.deviations[unsigned(offset + a)], state.deviations[unsigned(offset + b)]
    in_a, in_b = amounts_in(problem.members, row, state.labels, problem.tiers, 0, a, b)
    return 2 * in_a - middle(problem, row, a), 2 * in_b - middle(problem, row, b)


@inlined
def look_ahead(problem: SearchProblem, state: State, unit: int) -> None:
    """In a sweep over tables too large for the cache, asks in two steps for those of the units to come."""
    if len(state.deviations) < 1 << 20 or unit + 6 >= len(state.labels):
        return
    starts, rows = problem.memberships.starts, problem.memberships.items
    for position in range(starts[unit + 6], starts[unit + 7]):
        prefetch(problem.rows, signed(rows[position]) * problem.rows.shape[1])
    for position in range(starts[unit + 3], starts[unit + 4]):
        offset = signed(problem.rows[rows[position], TABLE])
        prefetch(state.deviations, offset)
        prefetch(state.deviations, offset + problem.k - 1)


@inlined
def beyond(deviation: int) -> int:
    return max(deviation, 0) >> 1


@tight_kernel
def _add_up_edges(problem: SearchProblem, state: State, columns: np.ndarray, first: int, stop: int) -> float:
    """Fills one tier of the tables of units first..stop-1, and returns their half of its cut."""
    edges, leaving = problem.edges, 0
    for unit in range(first, stop):
        offset = problem.gain_offsets[unit]
        for position in range(edges.starts[unit], edges.starts[unit + 1]):
            column = value_at(edges, position, columns)
            leaving += edges.amounts[position] * (column != columns[unit])
            if offset != NO_TABLE:
                state.gain_table[offset + column] += edges.amounts[position]
    return leaving / 2


@tight_kernel
def _add_up_spread(problem: SearchProblem, state: State, counts: np.ndarray) -> None:
    """Fills the tables of the rows to spread, and the totals that are not the cut. `counts` is zeroed scratch."""
    labels = state.labels
    members = problem.members
    totals = state.totals
    for unit in range(len(labels)):
        totals[BREACH] += not permitted(problem, unit, labels[unit])
        for position in range(problem.previous.starts[unit], problem.previous.starts[unit + 1]):
            totals[MOVES] += problem.previous.amounts[position] * (problem.previous.items[position] != labels[unit])
        own = least = 0.0
        for position in range(problem.costs.starts[unit], problem.costs.starts[unit + 1]):
            own += problem.costs.amounts[position] * (problem.costs.items[position] == labels[unit])
            least = min(least, problem.costs.amounts[position])
        totals[COSTS] += own - least
    largest_share = 0.0
    for share in problem.shares:
        largest_share = max(largest_share, share)
    for row in range(len(problem.rows)):
        if problem.rows[row, KIND] != SPREAD:
            break
        offset, copies = problem.rows[row, TABLE], problem.rows[row, COPIES]
        for position in range(members.starts[row], members.starts[row + 1]):
            counts[labels[members.items[position]]] += members.amounts[position]
        if offset != NO_TABLE or problem.rows[row, SIZE] * largest_share > 1 - 1e-6:
            for cluster in range(problem.k):
                deviation = 2 * counts[cluster] - middle(problem, row, cluster)
                totals[DEFICIT] += copies * beyond(-deviation)
                if offset != NO_TABLE:
                    state.deviations[offset + cluster] = deviation
        for position in range(members.starts[row], members.starts[row + 1]):
            cluster = labels[members.items[position]]
            totals[EXCESS] += copies * beyond(2 * counts[cluster] - middle(problem, row, cluster))
            counts[cluster] = 0
