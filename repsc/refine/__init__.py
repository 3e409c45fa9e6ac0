"""The discrete search that turns a spectral start into a placement that truly spreads.

From the top: model/ makes the arrays; feasibility/ settles all that comes before excess and cut; search and runs
decide what to anneal, and anneal at which penalties and temperatures; kernels/ propose, judge and make moves.
"""

from collections.abc import Callable
from threading import Lock
from typing import NamedTuple

import numpy as np

from repsc.chance import Chance
from repsc.errors import InfeasibleError, NoPlacementError
from repsc.metrics import cut_metrics
from repsc.refine.effort import EFFORTS
from repsc.refine.feasibility.planner import Planner
from repsc.refine.model.build import Model, model_of
from repsc.refine.multilevel.start import Start
from repsc.refine.refiner import Refiner
from repsc.rules.audit import faults
from repsc.rules.refusals import BEST_EFFORT_HINT
from repsc.rules.rules import NOWHERE, Rules

__all__ = ["Model", "Refined", "model_of", "refine"]


class Refined(NamedTuple):
    labels: np.ndarray  # NOWHERE for a node that best effort leaves out
    start: str


def refine(
    model: Model,
    chance: Chance,
    spectral: np.ndarray,
    report: Callable[[float], None],
    cells: tuple[np.ndarray, ...] = (),
) -> Refined:
    """Labels that keep every hard rule, or InfeasibleError or NoPlacementError. `report` hears the share done."""
    problem = model.problem
    rules, effort = problem.rules, problem.options.effort
    if rules.cluster_count == 1 and not (rules.best_effort and (rules.previous == NOWHERE).any()):
        return Refined(_in_one_cluster(rules), "spectral")
    searches = rules.max_moves != 0 or (rules.previous == NOWHERE).any()
    if not searches and rules.best_effort:
        return Refined(rules.previous, "previous")
    start = np.zeros(model.level.unit_count, np.int32)
    start[model.unit_of] = spectral
    if not searches or rules.cluster_count == 1:
        placement = Planner(model, EFFORTS[effort].scale, 0).first(start)
        return Refined(model.node_labels(placement.labels), "spectral" if searches else "previous")
    # `best` begins with all that `normal` does, and judges by the same goal, so that it is never worse.
    efforts = [EFFORTS[name] for name in (["normal", "best"] if effort == "best" else [effort])]
    if rules.load == "even":
        efforts = [each.for_even_load() for each in efforts]
    total = sum(each.bound(model.level) * each.lanes for each in efforts)
    cut = cut_metrics(problem.graph, spectral, rules.cluster_count)["cut_fraction"] if problem.spread else 0.0
    given = Start("spectral", start, cut, () if rules.together.length else cells)
    refiner, found = Refiner(model, chance, given, _counter(report, total)), []
    for each in efforts:
        try:
            found.append(refiner.at(each))
        except NoPlacementError:
            if each is efforts[-1] and not found:
                raise
    labels, origin = found[0] if len(found) == 1 else min(found, key=lambda each: refiner.rank(each[0]))
    return Refined(model.node_labels(labels), origin)


def _in_one_cluster(rules: Rules) -> np.ndarray:
    """The kernels need a second cluster to propose."""
    labels = np.zeros(len(rules.nodes), np.int32)
    for fault in faults(rules, labels):
        raise InfeasibleError(f"There is only one cluster, and {fault}. Add clusters. {BEST_EFFORT_HINT}")
    return labels


def _counter(report: Callable[[float], None], total: float) -> Callable[[float], None]:
    """Adds up the work that the lanes have done."""
    done, lock = 0.0, Lock()

    def tick(work: float) -> None:
        nonlocal done
        with lock:
            done += work
            report(done / total)

    return tick
