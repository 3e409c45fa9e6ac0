"""Makes room for the loss of a cluster or a zone, and keeps it through the steps that follow.

Whether there is room is no bound that a kernel could keep. So it is checked after each step, and made again by setting
aside what the nodes of a lost place would need.
"""

from collections.abc import Callable

import numpy as np

from repsc.evaluation.backups import Backups
from repsc.graphs.places import NOWHERE, pair_keys, split_keys
from repsc.search.feasibility.repair import Repairer, Solution, bulk, scarcity, worth
from repsc.search.kernels.problem import SearchProblem
from repsc.search.model.build import Model

Step = Callable[[Solution], Solution]

_ROUNDS = 6
_LARGE = 1.5  # times the mean unit


def with_room(solution: Solution, model: Model, repairer: Repairer) -> Solution:
    """With few moves, and within the bounds of its problem. Those that lead to no less shortfall are not made."""
    if not model.request.terms.backups:
        return solution
    problem, labels = solution
    best = labels
    reserve = np.zeros_like(problem.upper)
    for _ in range(_ROUNDS):
        backups = _backups(model, labels)
        if not len(backups.cramped):
            break
        # The room for the places of earlier rounds stays set aside.
        reserve = np.maximum(reserve, _reserve(model, backups, backups.cramped))
        before, labels = labels, _cleared(_leaving(problem, model, reserve), labels, model, repairer)
        if np.array_equal(before, labels):
            break
        best = min(best, labels, key=model.failover_shortfall)
    if len(_backups(model, best).cramped):
        # However the others are filled, a large cluster that is empty can take the nodes of any one.
        reserve = np.zeros_like(problem.upper)
        largest = np.lexsort((problem.loads(best) @ scarcity(problem), -worth(problem._replace(upper=model.capacity))))
        largest = largest[largest != problem.unplaced][0]
        reserve[largest] = model.capacity[largest]
        emptied = _cleared(_leaving(problem, model, reserve), solution.labels, model, repairer)
        best = min(best, emptied, key=model.failover_shortfall)
    return Solution(problem, best)


def keeping_room(
    step: Step, solution: Solution, model: Model, repairer: Repairer, *, at_its_price: bool = False
) -> Solution:
    """Takes the step freely; or else with all the room set aside, then with large units held too, then all."""
    if not model.request.terms.backups:
        return step(solution)

    def rank(found: Solution) -> tuple:
        return model.failover_shortfall(found.labels), at_its_price and model.cost_of_clusters(found.labels)

    problem, labels = solution
    least = rank(solution)
    backups = _backups(model, labels)
    reserved = _leaving(problem, model, _reserve(model, backups, np.flatnonzero(~backups.is_hopeless)))
    reserved = reserved._replace(upper=np.maximum(reserved.upper, problem.loads(labels)))
    sizes = bulk(problem)

    def taken(bounds: SearchProblem, held: np.ndarray) -> Solution:
        found = step(Solution(bounds.pinning(held, labels), labels))
        return found._replace(problem=found.problem._replace(pinned=problem.pinned))

    for bounds, largest in ((problem, np.inf), (reserved, np.inf), (reserved, _LARGE * sizes.mean())):
        found = taken(bounds, sizes > largest)
        if rank(found) > least:
            found = with_room(found, model, repairer)
        if rank(found) <= least:
            return found
    return taken(problem, sizes >= 0)


def _backups(model: Model, labels: np.ndarray) -> Backups:
    assert model.request.terms.backups
    return model.request.terms.backups(model.node_labels(labels))


def _reserve(model: Model, backups: Backups, places: np.ndarray) -> np.ndarray:
    """(clusters, resources): the most that the loss of any one of these places would send there."""
    nodes = np.flatnonzero(np.isin(backups.place, places) & (backups.cluster != NOWHERE))
    pairs, pair_of = np.unique(pair_keys(backups.place[nodes], backups.cluster[nodes]), return_inverse=True)
    sent = np.zeros((len(pairs), model.node_demand.shape[1]), np.int64)
    np.add.at(sent, pair_of, model.node_demand[nodes])
    reserve = np.zeros_like(model.capacity)
    np.maximum.at(reserve, split_keys(pairs)[1], sent)
    return reserve


def _leaving(problem: SearchProblem, model: Model, reserve: np.ndarray) -> SearchProblem:
    return problem._replace(upper=np.clip(model.capacity - reserve, problem.lower, problem.upper))


def _cleared(aimed: SearchProblem, labels: np.ndarray, model: Model, repairer: Repairer) -> np.ndarray:
    """Takes what lies beyond the bounds elsewhere, if it can to clusters that stay within the aims of `load`."""
    within_aims = aimed._replace(upper=np.minimum(aimed.upper, model.problem.upper))
    for bounds in (within_aims, aimed):
        beyond = (aimed.loads(labels) > aimed.upper).sum(axis=1) > 0
        if not beyond.any():
            return labels
        labels = repairer.greedy(bounds, labels, aimed, beyond[labels], load=1e6, violation=0.0)
    is_clear = (aimed.loads(labels) <= aimed.upper).all()
    repaired = None if is_clear or not repairer.may_swap(aimed, labels) else repairer.repaired(Solution(aimed, labels))
    return labels if repaired is None else repaired
