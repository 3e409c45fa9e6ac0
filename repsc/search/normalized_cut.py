"""The search for clusters of natural size: multilevel annealing on the normalised cut.

A fair share follows its cluster's size, so each move shifts that of every set. Spread is therefore bought through
Pearson's χ² of the table of sets by clusters, which is a weighted norm of the paper's constraint. Like the normalised
cut it is a sum of one ratio per cluster, so a move changes two terms however many sets there are. Its weight rises
while the excess is above its target. Ceilings, `min_balance` and the counting rules have penalties that rise likewise.

On a graph with a core and a fringe, the least normalised cut is a giant with a few splinters. The regularised embedding
is not misled so. A cluster therefore pays for being larger than both half of the nodes and the embedding's largest, or
smaller than both half of the mean and the embedding's smallest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from repsc.errors import NoPlacementError
from repsc.evaluation.baselines import excess_by_chance
from repsc.evaluation.metrics import cut_metrics
from repsc.jit.decorators import inlined, signed, tight_kernel
from repsc.jit.threads import parallel_map
from repsc.objectives.order import Score
from repsc.search.effort import EFFORTS, LARGE, efforts_for
from repsc.search.feasibility.solver import FeasibilitySolver
from repsc.search.kernels.links import NO_TABLE, length_of, value_at
from repsc.search.kernels.moves import ALONE, shift
from repsc.search.kernels.problem import COPIES, GATHER, KIND, SIZE, SPREAD, TABLE, SearchProblem, permitted
from repsc.search.kernels.proposals import below, draw
from repsc.search.kernels.rule_rows import CEILING, TERM, rule_change
from repsc.search.kernels.state import BREACH, State, deviations_in, seed_from
from repsc.search.model.build import Model
from repsc.search.partition.coarsening import clustered
from repsc.search.partition.partitioner import partition
from repsc.search.partition.start import Start, looks_planted
from repsc.search.partition.state import Bounds, WeightedGraph

# The columns of the sums per cluster. SQUARES adds up each set's count squared over its size. OUTSIDE weighs the
# members that are CROWDED or UNBALANCED, and each costs the cluster's PENALTY.
NODES, VOLUME, LEAVING, SQUARES, CROWDED, UNBALANCED, OUTSIDE, EXCESS, PENALTY = range(9)
_CROWDING_WEIGHT = 4
# So many of the largest sets are held to their bounds on every move, and the others when one of their members moves.
_WATCHED_SETS = 16
_NO_VOLUME = 1e-3  # added to both sides of the ratio, so that a cluster of isolated nodes counts 1 and not 0
_LEEWAY = 1.06  # of the embedding's sizes, as k-means misplaces nodes of low degree
_GIANT_PRICE = 1.5  # a tenth of the nodes beyond a giant's size must save 15% of the normalised cut
_SPLINTER_PRICE = 2.0  # a cluster of half a splinter's size must save the mean cluster's part of it
# Temperatures, in what a typical unit's edges contribute: one forgets much of a start, and one keeps its outline.
_HOT, _WARM = 1.2, 0.3
_MOST_STEPS = 20  # of cooling
_MOST_SWEEPS = 5  # in a step
_REPAIR_STEPS = 30  # at most, after the cooling
_PENALTY_RANGE = 1e5  # a penalty that keeps rising crosses it in those steps
_FALL = 1.2  # of a penalty whose aim is met, in a step of cooling
_LEAST_PENALTY = 0.05  # of a member, in what a node's edges contribute
_FAINTEST_SPREADING = 3  # of those, at the default `spread`
_UNITS_PER_CLUSTER = 8  # on the coarsest level
_LEAST_GAIN = 3e-4  # the share of the cost that a sweep must save
_QUICK = LARGE // 6  # from this size of problem, planted clusters are only polished
_score = attrgetter("score")


class Level(NamedTuple):
    """A problem whose shares are 0, so that its tables hold twice the plain counts."""

    problem: SearchProblem
    volumes: np.ndarray  # per unit, with the weight inside it
    has_ceiling: np.ndarray  # per row
    watched: np.ndarray  # rows
    min_balance: float
    node_count: int
    member_count: int  # of all sets, and at least 1
    fewest: int  # nodes in a cluster
    splinter: int  # the size below which a cluster pays
    giant: int  # and that above which it does

    @classmethod
    def of(cls, model: Model, sizes: np.ndarray) -> "Level":
        """`sizes` are those of the embedding's clusters.

        The rows of the ceilings assume fixed shares, so they become marks on the rows of the same sets.
        """
        problem, request = model.problem, model.request
        rules, units = problem.rules, problem.unit_count
        members = rules.members.matrix(units)
        is_hard = rules.rows[:, TERM] != CEILING
        marks = np.random.default_rng(0).integers(2**62, size=units)
        has_ceiling = np.isin(problem.members.matrix(units) @ marks, (members @ marks)[~is_hard])
        hard = rules._replace(rows=rules.rows[is_hard], weights=rules.weights[is_hard], prices=rules.prices[is_hard])
        hard = hard.with_members(members[is_hard])
        problem = _without_gain_tables(problem._replace(rules=hard, shares=np.zeros(problem.k)))
        min_balance, n = request.terms.min_balance, len(request.nodes)
        bounded = np.flatnonzero((has_ceiling | bool(min_balance)) & (problem.rows[:, KIND] == SPREAD))
        watched = bounded[np.argsort(-problem.rows[bounded, SIZE], kind="stable")[:_WATCHED_SETS]]
        volumes = np.bincount(model.unit_of, request.graph.degrees) * problem.pair_weight
        splinter = int(max(min(sizes.min() / _LEEWAY, sizes.mean() / 2), 1))
        giant = int(max(sizes.max() * _LEEWAY, n / 2))
        member_count = max(len(request.terms.sets.items), 1)
        fewest = request.size_bounds[0]
        return cls(problem, volumes, has_ceiling, watched, min_balance, n, member_count, fewest, splinter, giant)

    def contracted(self, coarse_of: np.ndarray) -> "Level":
        problem = _without_gain_tables(self.problem.contracted(coarse_of))
        return self._replace(problem=problem, volumes=np.bincount(coarse_of, self.volumes))


def _without_gain_tables(problem: SearchProblem) -> SearchProblem:
    return problem._replace(gain_offsets=np.full(problem.unit_count, NO_TABLE, np.int32))


class Sums(NamedTuple):
    table: np.ndarray  # (k, columns)
    towards: np.ndarray  # scratch, per cluster: zero between uses
    touched: np.ndarray  # scratch: the clusters with an entry in `towards`
    is_interior: np.ndarray  # per unit: it had no neighbour in another cluster, and none has moved. Sweeps skip it

    @classmethod
    def of(cls, level: Level, state: State) -> "Sums":
        """With the columns up to LEAVING."""
        k = level.problem.k
        table = np.zeros((k, PENALTY + 1))
        table[:, [VOLUME, LEAVING]] = _NO_VOLUME
        sums = cls(table, np.zeros(k), np.zeros(k + 1, np.int64), np.zeros(len(state.labels), bool))
        _add_up_cut(level, state, sums)
        return sums


class Weights(NamedTuple):
    temperature: float
    spreading: float  # of χ²
    shrinkage: float  # of a node short of `Level.splinter`
    growth: float  # of a node beyond `Level.giant`


@inlined
def _count(problem: SearchProblem, state: State, row: int, cluster: int) -> int:
    return deviations_in(problem, state, row, cluster, cluster)[0] >> 1


@inlined
def _link(sums: Sums, count: int, cluster: int, weight: float) -> int:
    sums.touched[count] = cluster
    count += sums.towards[cluster] == 0 and weight > 0
    sums.towards[cluster] += weight
    return count


@inlined
def _connect(problem: SearchProblem, state: State, sums: Sums, unit: int) -> tuple[int, float]:
    """Fills `towards` with the unit's weight. Returns the number of clusters that it touches, and all that weight."""
    edges, mine = problem.edges, problem.memberships
    count, degree = 0, 0.0
    for position in range(edges.starts[unit], edges.starts[unit + 1]):
        count = _link(sums, count, value_at(edges, position, state.labels), float(edges.amounts[position]))
    for position in range(signed(mine.starts[unit + 1]) - 1, signed(mine.starts[unit]) - 1, -1):
        if problem.rows[mine.items[position], KIND] != GATHER:  # G's groups are the last rows
            break
        for cluster in range(problem.k):
            own = mine.amounts[position] * (cluster == state.labels[unit])
            fellows = _count(problem, state, mine.items[position], cluster) - own
            count = _link(sums, count, cluster, problem.pair_weight * mine.amounts[position] * fellows)
    for cluster in sums.touched[:count]:
        degree += sums.towards[cluster]
    return count, degree


@inlined
def _outside(level: Level, row: int, count: int, nodes: float) -> tuple[float, float]:
    """In a cluster of so many nodes: the set's members above its ceiling, and how far it is from `min_balance`."""
    size = level.problem.rows[row, SIZE]
    fair = size * nodes / level.node_count
    crowded = unbalanced = 0.0
    if level.has_ceiling[row] and count > fair:
        by_chance = min(np.ceil(fair + 2 * np.sqrt(fair) - 1e-9), size - 1)
        crowded = max(count - max(by_chance, np.ceil(fair - 1e-9)), 0.0)
    if level.min_balance and size >= level.problem.k:  # a smaller set misses some cluster anyway
        distance = max(level.min_balance * fair - count, count - fair / level.min_balance)
        unbalanced = distance + 0.25 if distance > 1e-12 * fair else 0.0  # the step makes a near miss worth repairing
    return crowded, unbalanced


@inlined
def _weighed(level: Level, row: int, count: int, nodes: float) -> float:
    crowded, unbalanced = _outside(level, row, count, nodes)
    return _CROWDING_WEIGHT * crowded + unbalanced


@inlined
def _outside_change(level: Level, state: State, sums: Sums, unit: int, cluster: int, sign: int) -> float:
    """What the unit adds to OUTSIDE by joining the cluster, or with a sign of -1 by leaving it."""
    problem, mine = level.problem, level.problem.memberships
    before = sums.table[cluster, NODES]
    after = before + sign * problem.sizes[unit]
    change = 0.0
    for row in level.watched:
        count = _count(problem, state, row, cluster)
        change += _weighed(level, row, count, after) - _weighed(level, row, count, before)
    for position in range(mine.starts[unit], mine.starts[unit + 1] if len(level.watched) else mine.starts[unit]):
        row = signed(mine.items[position])
        if problem.rows[row, KIND] == SPREAD:
            count = _count(problem, state, row, cluster)
            change += _weighed(level, row, count + sign * mine.amounts[position], after)
            change -= _weighed(level, row, count, after)
    return change


@inlined
def _squares_change(problem: SearchProblem, state: State, unit: int, cluster: int, sign: int) -> float:
    change, mine = 0.0, problem.memberships
    for position in range(mine.starts[unit], mine.starts[unit + 1]):
        row, added = mine.items[position], float(sign * mine.amounts[position])
        if problem.rows[row, KIND] == SPREAD:
            count = _count(problem, state, row, cluster)
            change += added * (2 * count + added) * problem.rows[row, COPIES] / problem.rows[row, SIZE]
    return change


@inlined
def _cost(
    level: Level, state: State, sums: Sums, weights: Weights, unit: int, degree: float, cluster: int, sign: int
) -> float:
    """What the unit adds by joining or leaving the cluster, but for the penalties of bounds and rules."""
    table = sums.table
    nodes = table[cluster, NODES] + sign * level.problem.sizes[unit]
    leaving = table[cluster, LEAVING] + sign * (degree - 2 * sums.towards[cluster])
    volume = max(table[cluster, VOLUME] + sign * level.volumes[unit], _NO_VOLUME)
    cost = leaving / volume - table[cluster, LEAVING] / table[cluster, VOLUME]
    cost += weights.growth * (max(nodes, level.giant) - max(table[cluster, NODES], level.giant))
    cost -= weights.shrinkage * (min(nodes, level.splinter) - min(table[cluster, NODES], level.splinter))
    if weights.spreading:
        squares = table[cluster, SQUARES] + _squares_change(level.problem, state, unit, cluster, sign)
        before = table[cluster, SQUARES] / max(table[cluster, NODES], 1)
        cost += weights.spreading * level.node_count * (squares / nodes - before)
    return cost


@tight_kernel
def sweep(level: Level, state: State, sums: Sums, weights: Weights, sweeps: int) -> int:
    """Each unit takes its best move, among its neighbours' clusters and a random one, if Metropolis' rule allows it."""
    problem, edges, table = level.problem, level.problem.edges, sums.table
    has_groups = len(problem.rows) > 0 and problem.rows[-1, KIND] == GATHER
    work = 0
    for _ in range(sweeps):
        for unit in range(len(state.labels)):
            if sums.is_interior[unit]:
                continue
            a = target = signed(state.labels[unit])
            rows = length_of(problem.memberships, unit)
            work += 8 + length_of(edges, unit)
            if table[a, NODES] - problem.sizes[unit] < level.fewest:
                continue
            count, degree = _connect(problem, state, sums, unit)
            sums.is_interior[unit] = sums.towards[a] == degree and not has_groups
            sums.touched[count] = below(state, problem.k)
            best = -weights.temperature * np.log((draw(state) + 1) / 2**32) - 1e-12
            leave = _cost(level, state, sums, weights, unit, degree, a, -1)
            most = 2.0 * problem.sizes[unit] * (rows + 1)  # about the most that it can take off OUTSIDE
            for b in sums.touched[: count + 1]:
                if b == a or not permitted(problem, unit, b):
                    continue
                cost = leave + _cost(level, state, sums, weights, unit, degree, b, 1)
                relief = table[a, PENALTY] * min(table[a, OUTSIDE], most)
                relief += table[b, PENALTY] * min(table[b, OUTSIDE], most)
                work += 3 + rows * (weights.spreading > 0)
                if cost - max(relief, 0) >= best and not state.totals[BREACH]:
                    continue
                breach, _, _, spent = rule_change(problem.rules, state.tallies, state.labels, unit, ALONE, a, b)
                cost += breach
                for cluster, sign in ((a, -1), (b, 1)):
                    cost += table[cluster, PENALTY] * _outside_change(level, state, sums, unit, cluster, sign)
                work += spent + 4 * (rows + len(level.watched)) * (len(level.watched) > 0)
                if cost < best:
                    best, target = cost, b
            if target != a:
                for cluster, sign in ((a, -1), (target, 1)):
                    table[cluster, OUTSIDE] += _outside_change(level, state, sums, unit, cluster, sign)
                    table[cluster, SQUARES] += _squares_change(problem, state, unit, cluster, sign)
                    table[cluster, LEAVING] += sign * (degree - 2 * sums.towards[cluster])
                    table[cluster, VOLUME] += sign * level.volumes[unit]
                    table[cluster, NODES] += sign * problem.sizes[unit]
                work += shift(problem, state, unit, a, target)
                for neighbour in edges.items[edges.starts[unit] : edges.starts[unit + 1]]:
                    sums.is_interior[neighbour] = False
                sums.is_interior[unit] = False
            for cluster in sums.touched[:count]:
                sums.towards[cluster] = 0
    return work


@tight_kernel
def _add_up_cut(level: Level, state: State, sums: Sums) -> None:
    for unit in range(len(state.labels)):
        own = state.labels[unit]
        count, degree = _connect(level.problem, state, sums, unit)
        sums.table[own, NODES] += level.problem.sizes[unit]
        sums.table[own, VOLUME] += level.volumes[unit]
        sums.table[own, LEAVING] += degree - sums.towards[own]
        for cluster in sums.touched[:count]:
            sums.towards[cluster] = 0


@tight_kernel
def add_up_sets(level: Level, state: State, sums: Sums) -> None:
    """Adds to the columns from SQUARES to EXCESS."""
    problem, members, table = level.problem, level.problem.members, sums.table
    for row in range(len(problem.rows)):
        size, copies, offset = problem.rows[row, SIZE], problem.rows[row, COPIES], problem.rows[row, TABLE]
        if problem.rows[row, KIND] != SPREAD:
            break
        if offset == NO_TABLE:
            for position in range(members.starts[row], members.starts[row + 1]):
                sums.towards[state.labels[members.items[position]]] += members.amounts[position]
        for cluster in range(problem.k):
            count = signed(sums.towards[cluster] if offset == NO_TABLE else state.deviations[offset + cluster] >> 1)
            sums.towards[cluster] = 0
            if count or level.min_balance:
                nodes = table[cluster, NODES]
                crowded, unbalanced = _outside(level, row, count, nodes)
                table[cluster, SQUARES] += copies * count * count / size
                table[cluster, CROWDED] += crowded
                table[cluster, UNBALANCED] += unbalanced
                table[cluster, OUTSIDE] += _CROWDING_WEIGHT * crowded + unbalanced
                table[cluster, EXCESS] += copies * max(count - np.ceil(size * nodes / level.node_count - 1e-9), 0)


class Found(NamedTuple):
    score: Score
    labels: np.ndarray  # per unit
    excess: float  # as a multiple of what chance gives
    start: str = "spectral"


@dataclass
class Annealer:
    chance: Callable[[np.ndarray], float]  # the excess that chance gives clusters of these sizes
    target: float  # of the excess, as a multiple of that
    rng: np.random.Generator
    sweeps: int  # of the cooling, on each level
    spreading: float = 0.0  # the weight of χ², in least penalties. It carries over from level to level
    work: float = 0.0

    @property
    def _faintest(self) -> float:
        """Spreading that is cheap is always bought: in the paper's model it is evidence of the clusters too."""
        return _FAINTEST_SPREADING / max(self.target, 1)

    def cycle(self, level: Level, labels: np.ndarray, heat: float) -> Found:
        """Merges units within their clusters level by level, and anneals on the way back."""
        problem = level.problem
        if problem.unit_count > _UNITS_PER_CLUSTER * problem.k:
            heaviest = level.node_count // (_UNITS_PER_CLUSTER * problem.k)
            cells = clustered(WeightedGraph(problem.edges, problem.sizes), heaviest, self.rng)
            keys = cells.astype(np.int64) * problem.k + labels
            _, firsts, coarse_of = np.unique(keys, return_index=True, return_inverse=True)
            self.work += 20 * problem.size
            if len(firsts) < 0.9 * problem.unit_count:
                coarse = level.contracted(coarse_of.astype(np.int32))
                labels = self.cycle(coarse, labels[firsts], heat).labels[coarse_of]
                heat = _WARM
        return self.anneal(level, labels, heat)

    def anneal(self, level: Level, labels: np.ndarray, heat: float) -> Found:
        """Cools to 0, and goes on until every aim is met and a sweep gains little. Returns the best on the way."""
        problem = level.problem
        state = State.of(problem, labels, seed_from(self.rng))
        sums = Sums.of(level, state)
        least = _LEAST_PENALTY * problem.k / level.node_count
        penalty = sums.table[:, PENALTY]
        penalty[:] = least
        state.tallies.penalty[:] = problem.k / problem.unit_count
        steps = min(self.sweeps, _MOST_STEPS) if heat else 0
        hottest = heat * _typical_weight(problem) * problem.k / max(level.volumes.sum(), 1)
        best = now = self.judged(level, state, sums)
        repair_steps = min(3 * self.sweeps, _REPAIR_STEPS)
        rise = _PENALTY_RANGE ** (1 / repair_steps)
        for step in range(steps + repair_steps):
            cools = step < steps
            fall = _FALL if cools else 1.0
            penalty *= np.where(sums.table[:, OUTSIDE] > 0, rise, 1 / fall)
            penalty.clip(least, _PENALTY_RANGE * least, out=penalty)
            state.tallies.penalty[state.tallies.violations > 0] *= 2
            self.spreading *= rise if now.score.excess else 1 / fall
            self.spreading = np.clip(self.spreading, self._faintest, _PENALTY_RANGE)
            # On a large mesh the boundary is nearly always enough to repair an aim, and a hundredth of the work.
            if problem.size < _QUICK or (step % 4 == 3 and any(now.score.before("cost"))):
                sums.is_interior[:] = False
            temperature = hottest * (1 - step / steps) if cools else 0.0
            spreading = float(self.spreading * least * level.node_count / level.member_count)
            weights = Weights(temperature, spreading, *_size_prices(level, sums))
            self.work += sweep(level, state, sums, weights, self.sweeps // steps if cools else 1)
            before, now = now.score, self.judged(level, state, sums)
            best = min(best, now, key=_score)
            is_met = not any(before.before("cost") + now.score.before("cost"))
            if not cools and is_met and now.score.cost >= before.cost * (1 - _LEAST_GAIN):
                break
        return best

    def judged(self, level: Level, state: State, sums: Sums) -> Found:
        """It counts the sets anew, as a sweep does not see how the shares of the unwatched ones shift."""
        table = sums.table
        table[:, SQUARES:PENALTY] = 0
        add_up_sets(level, state, sums)
        totals, sizes = table.sum(axis=0), table[:, NODES]
        excess = totals[EXCESS] and totals[EXCESS] / max(self.chance(sizes), 1)
        beyond = np.maximum(level.splinter - sizes, 0).sum(), max(sizes.max() - level.giant, 0)
        chi_squared = level.node_count * (table[:, SQUARES] / np.maximum(sizes, 1)).sum() / level.member_count - 1
        penalties = np.dot(beyond, _size_prices(level, sums))
        penalties += self._faintest * _LEAST_PENALTY * len(sizes) * max(chi_squared, 0)
        score = Score(
            rules=state.totals[BREACH],
            unplaced=0.0,
            failover=0.0,
            sizes=np.maximum(level.fewest - sizes, 0).sum(),
            crowding=totals[CROWDED],
            load=0.0,
            balance=round(totals[UNBALANCED], 6),
            excess=max(excess - self.target, 0),
            cost=round(_normalised_cut(sums) + penalties, 9),
        )
        return Found(score, state.labels.copy(), excess)


def _normalised_cut(sums: Sums) -> float:
    return float((sums.table[:, LEAVING] / sums.table[:, VOLUME]).sum())


def _size_prices(level: Level, sums: Sums) -> tuple[float, float]:
    """Of shrinkage and of growth. Near k - 1, a random split's normalised cut, only the lead over that is at stake."""
    cut, k = _normalised_cut(sums), level.problem.k
    at_stake = max(min(cut, k - 1 - cut), 0.0)
    # A splinter hangs by few edges, so there is none where most are cut.
    looseness = max(1 - cut / (k - 1), 0.0)
    return _SPLINTER_PRICE * looseness * at_stake / k / level.splinter, _GIANT_PRICE * at_stake / level.node_count


def _typical_weight(problem: SearchProblem) -> float:
    """The root of a unit's squared weights, from a sample. Clusters melt at a temperature in proportion to it."""
    amounts = problem.edges.amounts
    step = len(amounts) // 100_000 + 1
    return float(np.sqrt(np.square(amounts[::step], dtype=float).sum() * step / problem.unit_count))


class NaturalSearch:
    """The starts, and the work that each gets."""

    def __init__(self, model: Model, spectral: np.ndarray, cells: tuple[np.ndarray, ...]) -> None:
        request = model.request
        self._level = Level.of(model, request.rules.sizes(spectral))
        self._model = replace(model, problem=self._level.problem)
        labels = np.zeros(model.problem.unit_count, np.int32)
        labels[model.unit_of] = spectral
        cut = cut_metrics(request.graph, spectral, model.problem.k)["cut_fraction"]
        self._spectral = Start("spectral", labels, cut, () if request.rules.together.length else cells)
        self._rng = np.random.default_rng(request.options.seed % 2**64)
        rows = model.problem.rows[model.problem.rows[:, KIND] == SPREAD]
        self._chance = excess_by_chance(rows[:, SIZE], rows[:, COPIES])

    def run(self, report: Callable[[float], None]) -> tuple[np.ndarray, str]:
        """As `refine`: labels per node that keep every hard rule, and the name of the start that they came from."""
        efforts = efforts_for(self._model.request.options.effort)
        self._effort = efforts[0]
        solver = FeasibilitySolver(self._model, efforts[-1].scale, seed_from(self._rng))
        self._valid = solver.first(self._spectral.labels).labels
        self._target = self._calibrated()
        best = self._annealer(self._target, self._rng).anneal(self._level, self._valid, 0.0)
        for done, effort in enumerate(efforts):
            report((done + 0.2) / len(efforts))
            self._effort = effort
            best = self._improved(best)
        return self._model.node_labels(best.labels), best.start

    def _calibrated(self) -> float:
        """As with even sizes, `spread` lies between three landmarks: the least cut's excess, chance and the least."""
        spread = self._model.request.terms.spread
        if spread in (0, 0.5, 1):
            return 2 - 2 * spread if spread else np.inf
        if spread < 0.5:
            loosest = self._annealer(np.inf, self._rng).anneal(self._level, self._partition(self._rng), _WARM).excess
            return 1 + max(loosest - 1, 0) * (1 - 2 * spread)
        tightest = min(self._annealer(0.0, self._rng).anneal(self._level, self._valid, _WARM).excess, 1)
        return tightest + (1 - tightest) * (2 - 2 * spread) ** 2

    def _improved(self, best: Found) -> Found:
        level, problem, effort = self._level, self._level.problem, self._effort
        may_hurry = effort.least_gain > 0 and problem.size > _QUICK
        if may_hurry and not any(best.score.before("cost")) and looks_planted(problem.edges, self._spectral, problem.k):
            return best
        # Coarse levels of its own would take too much time and memory, and on a mesh they gain little.
        if may_hurry and (problem.size > LARGE or self._spectral.cells):
            annealer = self._annealer(self._target, self._rng)
            other = annealer.anneal(level, self._partition(self._rng), _WARM)
            return min(best, other._replace(start="multilevel"), key=_score)
        starts = [best, *[None] * (effort.parallel_runs - 1)]
        runs = zip(starts, self._rng.spawn(len(starts)), strict=True)
        threaded = problem.size <= LARGE
        best = min(best, *parallel_map(lambda run: self._from_starts(*run), runs, threaded=threaded), key=_score)
        cycled = parallel_map(partial(self._by_cycles, best), self._rng.spawn(len(starts)), threaded=threaded)
        return min(cycled, key=_score)

    def _from_starts(self, first: Found | None, rng: np.random.Generator) -> Found:
        """Melting suits a dense graph, and moving communities a sparse one. Every start gets both."""
        found: list[Found] = []
        work = 0.0
        while work < self._effort.bound(self._level.problem) and len(found) < 8 * self._effort.scale:
            labels, name = (first.labels, first.start) if first and not found else (self._partition(rng), "multilevel")
            annealer = self._annealer(self._target, rng)
            for search in (annealer.anneal, annealer.cycle):
                found.append(search(self._level, labels, _HOT)._replace(start=name))
            work += annealer.work
        return min(found, key=_score)

    def _by_cycles(self, best: Found, rng: np.random.Generator) -> Found:
        annealer = self._annealer(self._target, rng)
        for _ in range(math.ceil(4 * self._effort.scale)):
            if annealer.work < self._effort.bound(self._level.problem):
                best = min(best, annealer.cycle(self._level, best.labels, _HOT)._replace(start=best.start), key=_score)
        return best

    def _annealer(self, target: float, rng: np.random.Generator) -> Annealer:
        passes = self._effort.bound(self._level.problem) / self._level.problem.size
        return Annealer(self._chance, target, rng, int(np.clip(passes / 20, 4, _MOST_STEPS * _MOST_SWEEPS)))

    def _partition(self, rng: np.random.Generator) -> np.ndarray:
        """The least cut, with sizes that may stray from the mean by a random factor."""
        problem = self._level.problem
        even = self._level.node_count / problem.k
        slack = rng.uniform(1.1, 2.2)
        bounds = Bounds(problem.k, max(int(even / slack), self._level.fewest), math.ceil(even * slack))
        graph = WeightedGraph(problem.edges, problem.sizes)
        once = self._effort._replace(parallel_runs=1)
        labels = partition(graph, bounds, self._spectral.cells, seed_from(rng), once).labels
        try:
            return FeasibilitySolver(self._model, EFFORTS["fast"].scale, seed_from(rng)).first(labels).labels
        except NoPlacementError:
            return self._valid
