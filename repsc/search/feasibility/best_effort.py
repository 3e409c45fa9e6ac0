"""Where the hard rules cannot all hold: repair what can be, place what fits, and widen the rules to what is left.

The search that follows keeps the widened rules as it would any others, so it need not know about best effort.
"""

import numpy as np

from repsc.constraints.rules import NOWHERE
from repsc.search.feasibility.hard_rules import HARD_PENALTIES, no_worse_than, without_goals
from repsc.search.feasibility.repair import Repairer, Solution, bulk, largest_first
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.rule_rows import BOUND, MAP, TOLERATED, UNCOUNTED

_NONE = np.empty(0, np.int64)
# For so many priorities, the highest with a unit that finds no room, other units make way. The rest only fill gaps.
_CAREFUL_PRIORITIES = 8


def best_effort(problem: SearchProblem, labels: np.ndarray, priorities: np.ndarray, repairer: Repairer) -> Solution:
    """The labels are `previous` with the new units unplaced, or something no worse. `priorities` is per unit."""
    problem = _with_goals_no_worse(problem, labels)
    forced = without_goals(problem)
    for each in filter(None, (problem, forced)):
        labels = repairer.greedy(
            no_worse_than(each, labels), labels, each, labels != problem.unplaced, **HARD_PENALTIES
        )
    problem = _with_goals_no_worse(problem, labels)
    if problem.moves_left(labels) > 0:
        # Swaps and chains of moves try what single moves left broken.
        troubles = {
            "clusters": (problem.loads(labels) > problem.upper).any(axis=1),
            "units": problem.misplaced(labels) & (labels != problem.unplaced),
            "rows": problem.rules.broken(labels),
        }
        for kind, broken in troubles.items():
            labels = _restored(problem, labels, kind, np.flatnonzero(broken), repairer)
    below = np.inf
    for _ in range(_CAREFUL_PRIORITIES):
        waiting = (labels == problem.unplaced) & (priorities < below)
        if not waiting.any():
            break
        order = _by_priority(problem, waiting, priorities)
        found = _inserted(problem, labels, order, repairer)
        below = priorities[waiting & (found == problem.unplaced)].max(initial=-np.inf)
        # The first priority that finds no room is tried harder, before any lower one comes in.
        labels = found if below == -np.inf else _inserted(problem, labels, order[priorities[order] > below], repairer)
        labels = _placed(_with_goals_no_worse(problem, labels), labels, waiting & (priorities >= below), repairer)
        problem = _with_goals_no_worse(problem, labels)
    rest = _by_priority(problem, (labels == problem.unplaced) & (priorities < below), priorities)
    labels = _inserted(without_goals(problem) or problem, labels, rest, repairer)
    return widened_to(_with_goals_no_worse(problem, labels), labels)


def _by_priority(problem: SearchProblem, units: np.ndarray, priorities: np.ndarray) -> np.ndarray:
    order = largest_first(problem, units)
    return order[np.argsort(-priorities[order], kind="stable")]


def _inserted(problem: SearchProblem, labels: np.ndarray, order: np.ndarray, repairer: Repairer) -> np.ndarray:
    """The unplaced ones of these units in turn, where they find room."""
    if not (labels[order] == problem.unplaced).any():
        return labels
    lenient = no_worse_than(problem, labels)
    state = repairer.state(lenient, labels)
    repairer.insert(lenient, state, order)
    return state.labels


def _with_goals_no_worse(problem: SearchProblem, labels: np.ndarray) -> SearchProblem:
    """What a hard rule has forced on a goal is not for the hard rules' own repair to undo."""
    widened = no_worse_than(problem, labels).rules.tolerated
    return problem.tolerating(np.where(problem.rules.goals, widened, problem.rules.tolerated))


def _restored(
    problem: SearchProblem, labels: np.ndarray, kind: str, bounds: np.ndarray, repairer: Repairer
) -> np.ndarray:
    def tightened(solution: Solution, batch: np.ndarray) -> Solution | None:
        trial = widened_to(problem, solution.labels, **{kind: batch})
        needed = trial.problem.demand[trial.problem.pinned != problem.unplaced].sum(axis=0) if kind == "units" else 0
        room = trial.problem.upper[np.arange(problem.k) != problem.unplaced].sum(axis=0, dtype=float)
        return None if problem.unplaced != NOWHERE and (needed > room).any() else trial

    return repairer.tighten(Solution(problem, labels), bounds, tightened).labels


def _placed(problem: SearchProblem, labels: np.ndarray, chosen: np.ndarray, repairer: Repairer) -> np.ndarray:
    """Places as many as it can of the chosen unplaced units: all if the largest go first, else the smallest."""
    waiting = chosen & (labels == problem.unplaced)
    if not waiting.any():
        return labels
    by_bulk, tries = np.argsort(bulk(problem), kind="stable"), []
    for order in (largest_first(problem, waiting), by_bulk[waiting[by_bulk]]):
        found = labels
        for each in filter(None, (problem, without_goals(problem))):
            found = _inserted(each, found, order, repairer)
        tries.append(found)
        if len(order) == 1 or (found[order] != problem.unplaced).all():
            break
    labels = min(tries, key=lambda found: problem.sizes[found == problem.unplaced].sum())
    left = by_bulk[(waiting & (labels == problem.unplaced))[by_bulk]]
    problem = _with_goals_no_worse(problem, labels)
    return _restored(problem, labels, "units", left[_fit_somewhere(problem, left)], repairer)


def _fit_somewhere(problem: SearchProblem, units: np.ndarray) -> np.ndarray:
    """False where no cluster of a unit's domain has enough of some resource, even when empty."""
    classes, which = np.unique(problem.domains.class_of[units], return_inverse=True)
    largest = [problem.upper[problem.domains.allowed[each]].max(axis=0, initial=-1) for each in classes]
    return (problem.demand[units] <= np.reshape(largest, (len(classes), problem.upper.shape[1]))[which]).all(axis=1)


def widened_to(
    problem: SearchProblem,
    labels: np.ndarray,
    clusters: np.ndarray = _NONE,
    units: np.ndarray = _NONE,
    rows: np.ndarray = _NONE,
) -> Solution:
    """The problem with every rule widened just enough for the labels, but for these clusters, units and rows.

    No order of moves can take a node into a cluster or a place that ends above its bound, so those take none.
    """
    loads = problem.loads(labels)
    tolerated = no_worse_than(problem, labels).rules.tolerated
    overfull = (loads > problem.upper).sum(axis=1) > 0
    misplaced = problem.misplaced(labels)
    overfull[clusters], tolerated[rows] = False, problem.rules.rows[rows, TOLERATED]
    domains = problem.domains.without(np.flatnonzero(overfull)) if overfull.any() else problem.domains
    widened = problem.tolerating(tolerated)._replace(
        upper=np.where(overfull[:, None], np.maximum(problem.upper, loads), problem.upper)
    )
    also_allowed = domains.also_allowing(labels).also_allowed
    also_allowed[units] = np.where(misplaced[units], domains.also_allowed[units], also_allowed[units])
    misplaced[units] = False
    stays = misplaced | _above_a_maximum(widened, labels)
    widened = widened.pinning(stays, labels)._replace(domains=domains._replace(also_allowed=also_allowed))
    return Solution(widened, np.where(widened.pinned == NOWHERE, labels, widened.pinned))


def _above_a_maximum(problem: SearchProblem, labels: np.ndarray) -> np.ndarray:
    """Per unit, whether it is in a place where one of its rows is tolerated above its maximum."""
    rules, found = problem.rules, np.zeros(problem.unit_count, bool)
    owners = rules.members.owners()
    kept = rules.broken_maxima[owners]
    owners, units = owners[kept], rules.members.items[kept]
    places = rules.place_of[rules.rows[owners, MAP], labels[units]]
    _, cells = np.unique(owners * (problem.k + 1) + places + 1, return_inverse=True)
    totals = np.bincount(cells, rules.members.amounts[kept])[cells]
    found[units[(totals > rules.rows[owners, BOUND]) & (places != UNCOUNTED)]] = True
    return found
