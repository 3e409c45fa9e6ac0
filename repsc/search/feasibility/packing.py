"""`load: packed`: empties the clusters that save most, and closes them to the search that follows."""

from bisect import bisect_left

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.search.feasibility.best_effort import widened_to
from repsc.search.feasibility.fleets import Fleets
from repsc.search.feasibility.repair import Repairer, Solution, largest_first, worth
from repsc.search.kernels.problem import SearchProblem
from repsc.search.model.build import Model

# Of the clusters that a budget could not empty, so many of the smallest are tried for the rounds to come.
_NEXT_CANDIDATES = 4
# The shares of spare volume among which the least is sought that lets the units be packed.
_MARGINS = 0, *(0.0025 * 1.5**power for power in range(14))
_MOST_ZONES = 16  # that the choice of a fleet keeps even


def packed(solution: Solution, model: Model, repairer: Repairer) -> Solution:
    problem, labels = solution
    prices = model.request.terms.cluster_costs
    assert prices is not None
    zones = _zones(model)
    sizes = _sizes(problem, labels)[: len(prices)]
    value = worth(problem)[: len(prices)] / np.maximum(prices, 1e-9)
    has_choice = repairer.swaps and sizes.any() and (np.ptp(prices) or zones is not None)
    fleet = _in_the_cheapest_fleet(solution, Fleets(solution, prices, zones), repairer) if has_choice else None
    plans = [solution, _fewer(fleet or solution, prices, zones, repairer)]
    if not fleet and value[sizes == 0].max(initial=0) > value[sizes > 0].min(initial=np.inf):
        # An empty cluster that is larger than one in use may replace two.
        order = _turns(solution, prices)
        plans.append(_emptied(solution, order[np.argsort(value[order], kind="stable")], repairer))
    best = min(plans, key=lambda plan: (model.failover_shortfall(plan.labels), model.cost_of_clusters(plan.labels)))
    best = _closed(best, np.flatnonzero(_sizes(*best) == 0))
    may_begin = repairer.swaps and problem.has_budget and problem.moves_left(best.labels) > 0
    return _begun(best, model, repairer) if may_begin else best


def left_to_empty(solution: Solution, model: Model) -> float:
    """The nodes in the cluster that further rounds would empty next; infinite if there is none."""
    cluster = _next_to_empty(widened_to(*solution), model)
    return np.inf if cluster is None else float(_sizes(*solution)[cluster])


def _zones(model: Model) -> np.ndarray | None:
    """Per cluster, where a few large places may be lost."""
    places = model.request.terms.fail_together
    return places if places is not None and 1 < places.max() + 1 < min(len(places), _MOST_ZONES + 1) else None


def _turns(solution: Solution, prices: np.ndarray) -> np.ndarray:
    """The clusters that are worth emptying, in order."""
    problem, k = solution.problem, len(prices)
    value = worth(problem)[:k] / np.maximum(prices, 1e-9)
    moves = np.bincount(problem.previous.items, problem.previous.amounts, k)
    # A budget saves most if those go first that save most for a move. Otherwise the best value should remain.
    keys = (value, moves / np.maximum(prices, 1e-9)) if problem.has_budget else (_sizes(*solution)[:k], moves, value)
    order = np.lexsort(keys)
    return order[~np.isin(order, problem.pinned) & (prices[order] > 0)]


def _fewer(solution: Solution, prices: np.ndarray, zones: np.ndarray | None, repairer: Repairer) -> Solution:
    """Within the clusters that are in use. Zones take turns, the one with most of them first."""
    sizes, order = _sizes(*solution), _turns(solution, prices)
    order = order[sizes[order] > 0]
    if zones is not None:
        remaining = [np.count_nonzero(zones[order[turn:]] == zones[order[turn]]) for turn in range(len(order))]
        order = order[np.argsort(-np.array(remaining), kind="stable")]
    return _emptied(_closed(solution, np.flatnonzero(sizes == 0)), order, repairer)


def _in_the_cheapest_fleet(solution: Solution, fleets: Fleets, repairer: Repairer) -> Solution | None:
    """Bisects for the least margin whose fleet takes all the units."""
    tried: dict[bytes, Solution | None] = {}

    def is_enough(margin: float) -> bool:
        kept = fleets.cheapest(margin)
        if kept is not None and kept.tobytes() not in tried:
            tried[kept.tobytes()] = _moved_out(solution, np.flatnonzero(~kept), repairer)
        return kept is None or tried[kept.tobytes()] is not None

    bisect_left(_MARGINS, True, key=is_enough)
    return next(filter(None, reversed(tried.values())), None)


def _moved_out(solution: Solution, clusters: np.ndarray, repairer: Repairer) -> Solution | None:
    """Of all these clusters, or of none."""
    trial = _without(solution, clusters)
    if trial is None:
        return None
    state = repairer.state(*trial)
    repairer.insert(trial.problem, state, largest_first(trial.problem, trial.problem.misplaced(trial.labels)))
    labels = repairer.repaired(Solution(trial.problem, state.labels))
    return None if labels is None else Solution(trial.problem, labels)


def _sizes(problem: SearchProblem, labels: np.ndarray) -> np.ndarray:
    return np.bincount(labels, problem.sizes * (labels != problem.unplaced), problem.k)


def _closed(solution: Solution, clusters: np.ndarray) -> Solution:
    problem, labels = solution
    domains = problem.domains.without(clusters[clusters != problem.unplaced])
    return Solution(problem._replace(domains=domains), labels)


def _emptied(solution: Solution, clusters: np.ndarray, repairer: Repairer) -> Solution:
    return repairer.tighten(solution, clusters, _without)


def _without(solution: Solution, clusters: np.ndarray) -> Solution | None:
    """With these clusters closed, unless counting shows that their units cannot leave."""
    problem, labels = trial = _closed(solution, clusters)
    usable = problem.domains.allowed.any(axis=0) | np.isin(np.arange(problem.k), problem.domains.also_allowed)
    usable[problem.unplaced] &= problem.unplaced == NOWHERE
    needed = problem.demand[labels != problem.unplaced].sum(axis=0)
    is_evicted = ~usable[problem.previous.items]
    overdrawn = problem.previous.amounts[is_evicted].sum() > problem.budget
    overdrawn |= (problem.budgets.demand[is_evicted].sum(axis=0) > problem.budgets.most).any()
    stranded = (problem.domains.choices.sizes() == 0)[problem.domains.class_of] & np.isin(labels, clusters)
    too_small = (needed > problem.upper[usable].sum(axis=0, dtype=float)).any()
    return None if too_small or overdrawn or stranded.any() else trial


def _next_to_empty(solution: Solution, model: Model) -> int | None:
    """The smallest cluster that it would pay to empty without a budget. It follows from the labels alone."""
    problem = solution.problem.without_previous()
    sizes = _sizes(*solution)
    order = np.lexsort((worth(problem), sizes))
    order = order[(sizes[order] > 0) & ~np.isin(order, problem.pinned)][:_NEXT_CANDIDATES]
    in_use = _closed(Solution(problem, solution.labels), np.flatnonzero(sizes == 0))
    repairer = Repairer(problem, 1.0, np.random.default_rng(0))
    for cluster in order.tolist():
        emptied = _emptied(in_use, np.array([cluster]), repairer)
        saves = model.cost_of_clusters(emptied.labels) < model.cost_of_clusters(solution.labels)
        if saves and not _sizes(*emptied)[cluster]:
            return cluster
    return None


def _begun(solution: Solution, model: Model, repairer: Repairer) -> Solution:
    """Spends what is left of the budget on a cluster that further rounds could empty, so that they do."""
    cluster = _next_to_empty(solution, model)
    if cluster is None:
        return solution
    problem, labels = _closed(solution, np.array([cluster]))
    state = repairer.state(problem, labels)
    repairer.insert(problem, state, largest_first(problem, labels == cluster))
    return Solution(problem._replace(domains=problem.domains.also_allowing(state.labels)), state.labels)
