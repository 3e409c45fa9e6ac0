"""Simulated annealing that reads its temperatures off the graph and steers its own penalties."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repsc.search.effort import Tick
from repsc.search.goal import HIGHEST_PENALTY, Goal
from repsc.search.kernels.metropolis import Buckets, Extras, metropolis
from repsc.search.kernels.moves import Penalties
from repsc.search.kernels.problem import COPIES, GATHER, KIND, SIZE, SPREAD, SearchProblem
from repsc.search.kernels.state import CUT, EXCESS, MOVES, State, misfit, overload
from repsc.search.kernels.windows import fit_windows
from repsc.search.model.counting import COLLISION, rival_rows

_SAMPLE = 20_000
# Penalties adapt between steps. A step holds a sweep, and enough work for the interpreter's share to be small.
_STEPS = 12, 100
_STEP_OVERHEAD = 150_000
_EXTRAS = Extras(swaps=0.25, compound_moves=0.1)
# Leaving no excess at all is a rugged problem of its own, and gets its own heat, which falls to a share of that.
_SET_HEAT = 0.4
_SET_COOLING = 0.25
# Far above the temperature, the least penalty of excess would hold every set at its fair counts and let only swaps
# through. So a warm run begins with it at this multiple of the critical temperature.
_FIRST_EXCESS_PENALTY = 1.5
# A bound's penalty changes so much a step, while it is broken and while it holds.
_RISE = 1.1
_FALL = 0.9
# Where overload is nearly free, one cluster can swallow the rest in a step. Breaches are costlier still to repair.
_LEAST_LOAD_PENALTY = 0.1
_LEAST_RULE_PENALTY = 0.5
# Sets that end below their balance grow costlier faster.
_BREAKOUT_RISE = _RISE**3
# While it is hot, a move may cost up to so many times its price.
_MOST_HOT_MOVE_PENALTY = 10
_NEARLY_SPENT = 0.98  # of a budget, from where a move grows costlier
# Load that is already out of bounds outweighs every gain, but no hard rule.
_STRICT = 1e40


class Temperatures(NamedTuple):
    disordered: float  # above all order
    critical: float  # about where clusters form
    frozen: float  # where nearly all the weight has stopped moving
    set_noise: float  # how much excess a random move changes
    node_weight: float  # the mean weight at a node

    @classmethod
    def of(cls, problem: SearchProblem) -> "Temperatures":
        move_price = problem.move_price
        sample = slice(None, None, -(-problem.unit_count // _SAMPLE))
        edges = problem.edges.matrix(problem.unit_count)[sample].astype(float)
        memberships = problem.memberships.matrix(len(problem.rows))[sample].astype(float)
        kind, size = problem.rows[:, KIND], problem.rows[:, SIZE]
        pull = np.where(kind == GATHER, problem.pair_weight * size, 0.0)
        degree = edges.sum(axis=1) + memberships @ pull
        squares = edges.power(2).sum(axis=1) + memberships.power(2) @ (pull**2 / problem.k)
        # Only sets with a count at the edge of its fair range feel a move, and large sets seldom have.
        edgy = np.where(kind == SPREAD, np.minimum(problem.k / size, 1) * problem.rows[:, COPIES].astype(float) ** 2, 0)
        set_noise = float(np.sqrt((memberships.power(2) @ edgy).mean()))
        linked = degree > 0
        if not linked.any():
            return cls(1.0, 0.5, min(0.1, max(move_price / 8, 0.01)), set_noise, 1.0)
        degree, squares = degree[linked], squares[linked]
        # The glass transition of a Potts model on a random graph with each unit's effective degree and weight.
        glassy = squares / degree / np.log1p(problem.k / np.maximum(degree / np.sqrt(squares) - 1, 0.5))
        critical = _weighted_quantile(glassy, degree, 0.5)
        disordered = max(0.5 * np.sqrt(_weighted_quantile(squares, degree, 0.8)), 2 * critical)
        weights = edges.data if edges.nnz else np.array([problem.pair_weight])
        frozen = min(0.2 * _weighted_quantile(weights, weights, 0.05), critical / 3)
        if move_price:  # or units that gain nothing by it would freeze away from their previous cluster
            frozen = np.clip(move_price / 8, frozen / 10, frozen)
        crossing = math.sqrt(problem.tiers.costs.sum())
        node_weight = float(degree.sum() / problem.sizes[sample].sum())
        return cls(disordered * crossing**2, critical * crossing, frozen, set_noise, node_weight * crossing)


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, fraction: float) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, fraction * running[-1])]])


class Feedback:
    """A number that follows a yes-or-no signal, in steps that grow while it repeats and shrink when it flips."""

    def __init__(self, value: float, lowest: float, highest: float) -> None:
        self.value = min(max(value, lowest), highest)
        self.highest = highest
        self.lowest = lowest
        self._step = 0.05

    def adjust(self, up: bool) -> None:
        size = abs(self._step) * (1.3 if (self._step > 0) == up else 0.5)
        self._step = min(max(size, 0.02), 0.2) * (1 if up else -1)
        self.value = max(min(self.value * math.exp(self._step), self.highest), self.lowest)


class _SoftBounds:
    """The penalties at which loads and counts may leave their bounds. Each rises while its bound is broken."""

    def __init__(self) -> None:
        self._load: np.ndarray | float = 0.5  # per cluster and resource, in mean weights at a node
        self._rule: np.ndarray | float = 1.0  # per row, in mean weights at its members

    def impose(self, state: State, per_load: np.ndarray, per_row: np.ndarray, cut_share: float) -> None:
        self._load = np.maximum(self._load, _LEAST_LOAD_PENALTY * cut_share / max(per_load.shape[1], 1))
        self._rule = np.maximum(self._rule, _LEAST_RULE_PENALTY)
        state.load_penalty[:] = self._load * per_load
        state.tallies.penalty[:] = self._rule * per_row

    def adjust(self, problem: SearchProblem, state: State) -> None:
        breached = state.tallies.violations > problem.rules.tolerated
        # Far out it rises faster, or a cluster that starts to swallow the rest would outrun it.
        astray = misfit(problem, state.loads) / np.maximum(state.loads, problem.lower).clip(1)
        self._load = self._load * np.where(astray > 0, _RISE + astray**2, _FALL)
        self._rule = self._rule * np.where(breached, _RISE, _FALL)


class Annealer:
    """The state of one run, and its penalties. That of excess starts from a guess."""

    def __init__(self, problem: SearchProblem, state: State, goal: Goal, excess_penalty: float, tick: Tick) -> None:
        self._problem = problem
        self._state = state
        self._goal = goal
        self._tick = tick
        self.excess = Feedback(excess_penalty, max(goal.least_penalty, 1e-3 * goal.parity), self._highest_penalty(0))
        self._move = Feedback(0.3 * goal.node_weight, goal.move_price, max(goal.weight, goal.move_price))
        self._bounds = _SoftBounds()

    def cool(self, temperatures: Temperatures, hot: float, work: float, *, soft: bool) -> float:
        """Anneals from `hot` until frozen, and returns the last temperature.

        With `soft`, loads and counts may leave their bounds at a penalty, which lets full clusters trade.
        """
        problem, state, goal = self._problem, self._state, self._goal
        steps, step_work = _steps(problem, work)
        sweep = self._sweeper(step_work, soft=soft)
        nodes_per_load = state.load_penalty.copy()
        member_weights = _mean_member_weights(problem, temperatures) if soft else np.empty(0)
        floor = first_floor = self.excess.lowest
        if hot > temperatures.critical and not problem.has_previous:
            first_floor = min(floor, _FIRST_EXCESS_PENALTY * temperatures.critical)
            self.excess.value *= first_floor / floor
        for along in steps:
            self.excess.lowest = first_floor * (floor / first_floor) ** along**3
            set_heat = (goal.target == 0) * max(self.excess.value - goal.least_penalty, 0) * temperatures.set_noise
            set_heat *= _SET_HEAT * _SET_COOLING**along
            temperature = math.hypot(hot * (temperatures.frozen / hot) ** along, set_heat)
            penalties = self._penalties()
            if soft:
                warmth = 0.1 * temperature
                per_load = nodes_per_load * (temperatures.node_weight + warmth)
                self._bounds.impose(state, per_load, member_weights + warmth, state.totals[CUT] / goal.weight)
                penalties = penalties._replace(overload=1.0, breach=1.0)
            sweep(penalties, temperature)
            self.excess.highest = self._highest_penalty(along)
            self.excess.adjust(state.totals[EXCESS] > goal.target)
            if soft:
                self._bounds.adjust(problem, state)
        state.load_penalty[:] = nodes_per_load
        state.tallies.penalty[:] = 1
        return temperature

    def quench(self, hot: float, cold: float, work: float) -> None:
        """A short cooling within all the rules."""
        steps, step_work = _steps(self._problem, work)
        sweep = self._sweeper(step_work)
        for along in steps:
            sweep(self._penalties(), hot * (cold / hot) ** along)
        self._descend(work)

    def break_out(self, temperature: float, work: float) -> None:
        """Makes the sets that still miss their balance costlier after every sweep, until none does."""
        step_work = sweep_work(self._problem) + self._problem.size
        sweep = self._sweeper(step_work)
        for _ in range(int(work / (step_work + _STEP_OVERHEAD / 8))):
            if not fit_windows(self._problem, self._state, self._goal.min_balance):
                break
            sweep(self._penalties(_BREAKOUT_RISE), temperature)
        self._descend(work)

    def _descend(self, work: float) -> None:
        """Single moves while they gain. The last of the excess is bought as cheaply as it can be."""
        goal, surcharge = self._goal, self.excess.value
        while self._state.totals[EXCESS] > goal.target and surcharge < HIGHEST_PENALTY * goal.parity:
            goal.settle(self._problem, self._state, work / 8, surcharge)
            surcharge *= 2
        goal.settle(self._problem, self._state, work)

    def _highest_penalty(self, along: float) -> float:
        """Low until late, or a hard target would drown the cut in heat. Where no excess is wanted, that is right."""
        if self._goal.target == 0:
            return HIGHEST_PENALTY * self._goal.parity
        return max(3 * self._goal.least_penalty, 3 * (HIGHEST_PENALTY / 3) ** along**4 * self._goal.parity)

    def _penalties(self, rise: float = _RISE) -> Penalties:
        goal = self._goal
        penalties = goal.penalties(self.excess.value * goal.spreads, overload=_STRICT)
        if goal.min_balance:
            fit_windows(self._problem, self._state, goal.min_balance, rise)
            penalties = penalties._replace(window=goal.window_penalty * goal.parity)
        return penalties

    def _sweeper(self, work: float, *, soft: bool = False) -> Callable[[Penalties, float], None]:
        """The step of one phase, which does this much work under the penalties and at the temperature given."""
        problem, state = self._problem, self._state
        buckets = Buckets.blank(problem)
        valid = not soft and overload(problem, state.loads) == 0

        def sweep(penalties: Penalties, temperature: float) -> None:
            # In the heat, so many other clusters would draw each unit away, and few would find their way back.
            price = problem.move_price
            hot = min((math.log(problem.k) + 1.5) * temperature, _MOST_HOT_MOVE_PENALTY * price)
            scarce = self._move.value if problem.has_budget else price
            penalties = penalties._replace(move=max(hot, scarce) - price)
            metropolis(problem, state, buckets, penalties, temperature, int(work) + 1, valid, _EXTRAS)
            budgets = problem.budgets
            is_scarce = (_NEARLY_SPENT * budgets.most - state.moved) * budgets.moves_per_demand < 1
            self._move.adjust(state.totals[MOVES] > _NEARLY_SPENT * problem.budget - 1 or bool(is_scarce.any()))
            self._tick(work)

        return sweep


def _mean_member_weights(problem: SearchProblem, temperatures: Temperatures) -> np.ndarray:
    """Per counting rule: about what a member could gain by breaking it, and at least what any node weighs."""
    members = problem.rules.members
    if not len(members.items):
        return np.zeros(len(problem.rules.rows))
    weights = np.bincount(members.owners(), (problem.degrees() / problem.sizes)[members.items], len(problem.rules.rows))
    weights = np.maximum(weights / np.maximum(members.lengths(), 1), temperatures.node_weight)
    return weights / np.where(rival_rows(problem.rules), COLLISION, 1)


def sweep_work(problem: SearchProblem) -> float:
    """About what it takes to offer each movable unit one move."""
    return (20 * problem.unit_count + problem.size) * len(problem.movable) / problem.unit_count


def _steps(problem: SearchProblem, work: float) -> tuple[list[float], float]:
    """How far along each step is, from 0 to 1, and the work of one."""
    count = int(np.clip(work / (sweep_work(problem) + _STEP_OVERHEAD), *_STEPS))
    return [index / (count - 1) for index in range(count)], work / count
