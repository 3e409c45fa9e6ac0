"""What the search is after, in its own weights: the score of a placement, and the penalties that stand for it.

`spread` means the same on every problem, as the excess is measured at three landmarks: 0 is that of the least cut,
0.5 lies just below a random split's, and 1 is the least excess.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.evaluation.baselines import RandomBaseline
from repsc.objectives.order import Score
from repsc.problem import Problem
from repsc.search.feasibility.packing import left_to_empty
from repsc.search.feasibility.repair import Solution
from repsc.search.kernels.descent import descend
from repsc.search.kernels.moves import FORBIDDEN, Penalties, running_score
from repsc.search.kernels.problem import COPIES, KIND, SIZE, SPREAD, SearchProblem
from repsc.search.kernels.state import State, misfit, overload
from repsc.search.kernels.windows import fit_windows
from repsc.search.model.build import Model
from repsc.search.partition.start import Start

# A member too few in a cluster counts this much of one too many.
_DEFICIT_WEIGHT = 0.15
# Of a member of excess, in units of parity, beyond which the cut no longer matters.
HIGHEST_PENALTY = 100
_WINDOW_PENALTIES = 0.5, 8
# Times all weight: a penalty that no cut can outweigh.
_OUTWEIGHS_ALL = 1e4
# In mean weights per node: what a member of excess is worth beyond its move.
_LEAST_WORTH = 0.025
# The range of the penalty of excess at the default, in units of parity. Spreading that is cheaper is always bought.
_DEFAULT_PENALTIES = 0.01, 0.5
# Below the default that penalty falls with this power, so that it is the target that sets the pace; but never to 0.
_FADING_POWER = 8
_FAINTEST_PENALTY = 2e-3


@dataclass(frozen=True)
class Goal:
    model: Model
    weight: float  # of all of G
    node_weight: float  # the same, per node
    parity: float  # the penalty of a member of excess at which all excess would cost the weight at its nodes
    move_price: float  # before any discount of this round
    min_balance: float
    balance_is_asked: bool  # and not just that of a random split, which is easily kept
    window_penalty: float  # of a member outside its window at first, in units of parity
    target: float = FORBIDDEN  # the excess to stay under
    least_penalty: float = 0.0  # of a member of excess, even below the target
    deficit_penalty: float = 0.0  # of a member short of a fair share

    @classmethod
    def least_cut(cls, model: Model) -> "Goal":
        """The goal at spread 0. Nothing in it depends on `previous`."""
        request, problem = model.request, model.problem
        kind = problem.rows[:, KIND]
        size = problem.rows[:, SIZE].astype(float)
        members = float((size * problem.rows[:, COPIES])[kind == SPREAD].sum())
        degrees = _degrees(request)
        in_sets = np.zeros(len(request.nodes), bool)
        in_sets[request.terms.sets.items] = True
        # Nodes without edges still count a little, or spreading them would be worth nothing.
        reach = max(degrees[in_sets].sum() / (degrees.sum() or 1), in_sets.mean() / 2)
        weight = problem.total_weight()
        return cls(
            model=model,
            weight=weight,
            parity=weight * reach / members if members else 1.0,
            node_weight=weight / len(degrees),
            move_price=problem.move_price / request.terms.price_factor,
            min_balance=request.terms.min_balance,
            balance_is_asked=bool(request.terms.min_balance),
            window_penalty=_window_penalty(request),
        )

    def aiming_at(self, target: float, least_penalty: float) -> "Goal":
        """`least_penalty` is in units of parity."""
        penalty = least_penalty * self.parity
        return replace(
            self, target=float(np.floor(target)), least_penalty=penalty, deficit_penalty=_DEFICIT_WEIGHT * penalty
        )

    def for_placing(self, problem: SearchProblem) -> "Goal":
        """With excess that is worth the moves that remove it at no cut, and none counted for what stays unplaced."""
        unplaced = (problem.pinned == problem.unplaced) & (problem.unplaced != NOWHERE)
        copies = problem.rows[:, COPIES] * (problem.rows[:, KIND] == SPREAD)
        left_out = float((problem.memberships.matrix(len(copies)) @ copies)[unplaced].sum())
        least = max(self.least_penalty, _LEAST_WORTH * self.node_weight * self.spreads)
        if problem.has_previous:
            least += min(self.move_price, self.model.request.terms.usual_min_gain * self.node_weight) * self.spreads
        return replace(self, target=self.target + left_out, least_penalty=least)

    def within_means(self, problem: SearchProblem) -> "Goal":
        """Without a target or a balance where no spreading could pay for a move."""
        if not problem.has_previous or self.move_price < HIGHEST_PENALTY * self.parity:
            return self
        target = max(self.target, float(problem.rows[:, SIZE] @ problem.rows[:, COPIES].astype(float)))
        return replace(self, target=target, min_balance=0.0, deficit_penalty=_DEFICIT_WEIGHT * self.least_penalty)

    @property
    def spreads(self) -> bool:
        return self.target < FORBIDDEN

    @property
    def seeks_fair_counts(self) -> bool:
        """Whether a member too few comes before the cut, as one too many does."""
        return self.deficit_penalty > self.least_penalty

    def penalties(self, excess: float, **others: float) -> Penalties:
        deficit = excess if self.seeks_fair_counts else _DEFICIT_WEIGHT * excess
        penalties = Penalties(1.0, excess, deficit, target=self.target, costs=1.0)
        return penalties._replace(violation=1e4 * self._overriding, **others)

    def final_penalties(self) -> Penalties:
        """Those under which a move gains if it improves the score, but for `min_balance`."""
        return self.penalties(self.least_penalty, surcharge=self._overriding, deficit=self.deficit_penalty)

    @property
    def _overriding(self) -> float:
        return _OUTWEIGHS_ALL * (self.weight + self.parity + self.move_price)

    def settle(self, problem: SearchProblem, state: State, work: float, surcharge: float | None = None) -> None:
        """Takes single moves while they improve the score. With a `surcharge`, the target is worth only that."""
        penalties = self.final_penalties()
        if surcharge is not None:
            penalties = penalties._replace(surcharge=surcharge, deficit=0.0)
        if not self.min_balance:
            return descend(problem, state, penalties, work)
        state.window_penalty[:] = 1
        for _ in range(4):
            before = state.labels.copy()
            misses = fit_windows(problem, state, self.min_balance)
            descend(problem, state, penalties._replace(window=1e3 * (penalties.surcharge + self.weight)), work)
            if np.array_equal(before, state.labels) or not (misses or problem.has_previous):
                break

    def score(self, problem: SearchProblem, state: State) -> Score:
        """Loads are judged by the problem's bounds: those that were asked, or in a search those that were reached."""
        model, violations = self.model, state.tallies.violations
        misses = fit_windows(problem, state, self.min_balance) if self.min_balance else 0
        overloaded = overload(problem._replace(lower=0 * problem.lower, upper=model.capacity), state.loads)
        misplaced = model.problem.misplaced(state.labels) & (state.labels != problem.unplaced)
        load: dict[str, Any] = {model.request.terms.load_aim: self._load(problem, state)}
        return running_score(state.totals, self.final_penalties(), misses)._replace(
            rules=round(overloaded + np.count_nonzero(misplaced) + violations[~model.soft_rows].sum(), 9),
            unplaced=self._unplaced(state.labels),
            crowding=round((violations * problem.rules.weights)[model.soft_rows].sum(), 9),
            **load,
        )

    def score_of(self, labels: np.ndarray) -> Score:
        """Against all that was asked. But for the price of the moves, it is the same in every round."""
        model, terms = self.model, self.model.request.terms
        asked = model.asked_of(labels)
        if not terms.moves_for_load:
            asked = asked._replace(upper=np.maximum(asked.upper, model.previous_loads))
        score = self.score(asked, State.of(asked, labels))._replace(failover=model.failover_shortfall(labels))
        if terms.cluster_costs is not None and asked.has_budget:
            # A round may only begin to empty a cluster, and that has to count as progress.
            return score._replace(load=(model.cost_of_clusters(labels), left_to_empty(Solution(asked, labels), model)))
        return score

    def _unplaced(self, labels: np.ndarray) -> tuple[float, ...]:
        """The priority of each node that is left out, highest first."""
        left_out = np.flatnonzero(labels == self.model.problem.unplaced)
        if not len(left_out):
            return ()
        priorities = np.repeat(self.model.priorities[left_out], self.model.problem.sizes[left_out])
        return tuple(np.sort(priorities)[::-1].tolist())

    def _load(self, problem: SearchProblem, state: State) -> tuple[float, ...]:
        distances = misfit(problem, state.loads) / np.maximum(self.model.whole, 1)
        furthest = self.model.furthest_above(problem, state.loads)
        return self.model.cost_of_clusters(state.labels), furthest, round(float(np.linalg.norm(distances)), 9)


def _window_penalty(request: Problem) -> float:
    """Small sets have narrow windows, which must shape the clusters as they form. Large ones would only freeze them."""
    low, high = _WINDOW_PENALTIES
    if not (request.terms.min_balance and len(request.sets)):
        return low
    per_cluster = request.terms.sets.sizes().mean() / request.rules.cluster_count
    return float(np.clip(3 * high / per_cluster, low, high))


def _degrees(request: Problem) -> np.ndarray:
    """The weight at each node, with its share of its ends' traffic."""
    ends, first, second, weight = request.terms.traffic
    per_end = np.bincount(np.append(first, second), np.tile(weight, 2), ends.length) / np.maximum(ends.sizes(), 1)
    return request.graph.degrees + np.bincount(ends.items, per_end[ends.owners()], len(request.nodes))


def calibrated(model: Model, baseline: RandomBaseline, start: Start, excess_under: Callable[[Goal], float]) -> Goal:
    """The goal that the problem's `spread` stands for. `excess_under` runs a short search."""
    spread, middle = model.request.terms.spread, baseline.excess
    goal = Goal.least_cut(model)
    if spread == 0:
        return goal
    # Where little is cut, as on a mesh, the same penalty would double the cut.
    default_penalty = float(np.clip(start.cut, *_DEFAULT_PENALTIES))
    if spread < 0.5:
        loosest = max(excess_under(goal) if start.least_cut_excess is None else start.least_cut_excess, middle)
        penalty = default_penalty * max((2 * spread) ** _FADING_POWER, _FAINTEST_PENALTY)
        return goal.aiming_at(loosest + (middle - loosest) * 2 * spread, penalty)
    # Excess counts members, so on its own it would give up a small group to spare the cut of a large one.
    goal = replace(goal, min_balance=goal.min_balance or baseline.balance)
    tightest_goal = goal.aiming_at(0, default_penalty)
    if spread == 1:
        # A set without excess can still leave a cluster short, and here that too comes before the cut.
        return replace(tightest_goal, deficit_penalty=HIGHEST_PENALTY * goal.parity)
    tightest = min(excess_under(tightest_goal), middle) if spread > 0.5 else 0
    # The last of the excess costs the most cut, so the steps shorten towards it.
    return goal.aiming_at(tightest + (middle - tightest) * (2 - 2 * spread) ** 2, default_penalty)
