"""From the spectral clusters to a placement that keeps the rules, and a plan that reaches it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Lock

import numpy as np

from repsc.constraints.rules import BEST_EFFORT_HINT, NOWHERE
from repsc.errors import InfeasibleError, NoPlacementError
from repsc.evaluation.audit import faults
from repsc.evaluation.baselines import RandomBaseline
from repsc.evaluation.metrics import cut_metrics
from repsc.migration.live import LiveMoves
from repsc.migration.tidying import Tidier
from repsc.migration.zones import within_reach
from repsc.objectives.order import FROM_SPREAD, Score
from repsc.search.anneal.annealer import Temperatures
from repsc.search.anneal.rounds import Search
from repsc.search.anneal.runs import Origin, Runner
from repsc.search.effort import EFFORTS, Effort, Tick, efforts_for
from repsc.search.feasibility.failover import Step, keeping_room
from repsc.search.feasibility.repair import Solution
from repsc.search.feasibility.solver import FeasibilitySolver
from repsc.search.goal import Goal, calibrated
from repsc.search.kernels.problem import SearchProblem
from repsc.search.kernels.rule_rows import ANY_VIOLATION
from repsc.search.kernels.state import State
from repsc.search.model.build import Model
from repsc.search.model.counting import rival_rows
from repsc.search.model.pairing import with_traffic_as_edges
from repsc.search.model.relabelling import relabelled
from repsc.search.partition.start import Start, best_start

# Shares of the bound on work: for finding where an end of `spread` lies, and for each retry under `live_moves`.
_PILOT = 0.12
_RETRY = 0.3


class Refiner:
    """The first effort that it is run at sets the goal."""

    def __init__(self, model: Model, baseline: RandomBaseline, spectral: Start, tick: Tick) -> None:
        self._model = model
        self._baseline = baseline
        self._spectral = spectral
        self._tick = tick
        self._temperatures = Temperatures.of(with_traffic_as_edges(model.problem))
        self._goal: Goal | None = None

    def at(self, effort: Effort) -> tuple[np.ndarray, str]:
        """The units' labels, and the name of the start that they came from."""
        model = self._model
        rng = np.random.default_rng(model.request.options.seed % 2**64)
        feasibility_seed, pilot_seed = rng.integers(2**62, size=2).tolist()
        start = best_start(model, self._spectral, self._baseline, effort, pilot_seed)
        self._solver = FeasibilitySolver(model, effort.scale, feasibility_seed)
        problem, labels = self._solver.first(start.labels)
        self._goal = self._goal or self._calibrated(problem, start, _PILOT * effort.bound(problem), pilot_seed)
        search = Search(Runner(problem, self._goal, self._temperatures, self._tick), start, effort, rng)
        best, start_name = self._searched(search, Solution(problem, labels))
        if model.request.options.previous is None:
            return best, start_name
        rules, previous = model.request.rules, self._solver.previous
        for wanted, origin in ((best, start_name), (labels, "previous")):
            plan = self._carried_out(search, wanted)
            if np.array_equal(plan, previous) or any(faults(rules, rules.previous)):
                return plan, origin
            # Only a plan that ends better than `previous` has moves. So round after round, no placement comes twice.
            if self.score_of(plan) < self.score_of(previous):
                return plan, origin
        return previous, "previous"

    def score_of(self, labels: np.ndarray) -> Score:
        assert self._goal
        return self._goal.score_of(labels)

    def _searched(self, search: Search, solution: Solution) -> tuple[np.ndarray, str]:
        starts = []

        def step(solution: Solution) -> Solution:
            found = replace(search, runner=replace(search.runner, problem=solution.problem)).run(solution.labels)
            starts.append(found.start)
            return solution._replace(labels=found.labels)

        return self._improved(step, solution), starts[-1]

    def _improved(self, step: Step, solution: Solution) -> np.ndarray:
        """The step knows only the problem's bounds, and so could take the room that a failure needs."""
        solution = within_reach(solution, self._model)
        return keeping_room(step, solution, self._model, self._solver.repairer, at_its_price=True).labels

    def _carried_out(self, search: Search, labels: np.ndarray) -> np.ndarray:
        """The best plan towards these labels that can be put in waves, with no move that changes nothing."""
        briefer = search.effort._replace(scale=_RETRY * search.effort.scale)

        def descent(solution: Solution) -> Solution:
            state = State.of(*solution)
            search.best_moves_first(solution.problem, state)
            return solution._replace(labels=state.labels)

        def searched(solution: Solution) -> np.ndarray:
            return self._searched(replace(search, effort=briefer), solution)[0]

        descended = partial(self._improved, descent)
        return LiveMoves(self._solver, descended, searched, self.score_of, Tidier(self._model)).best_from(labels)

    def _calibrated(self, problem: SearchProblem, start: Start, work: float, seed: int) -> Goal:
        def excess_under(goal: Goal) -> float:
            """It ignores `previous`, so that the goal is the same in every round."""
            asked = self._model.problem.without_previous()
            if request.terms.spread < FROM_SPREAD:  # then only the rivals that `previous` has apart have rows
                barred = rival_rows(asked.rules)
                asked = asked._replace(rules=asked.rules._replace(weights=asked.rules.weights * ~barred))
                asked = asked.tolerating(np.where(barred, ANY_VIOLATION, asked.rules.tolerated))
            temperatures = self._temperatures
            if problem.has_previous:  # those follow the price of a move, which changes from round to round
                temperatures = Temperatures.of(with_traffic_as_edges(asked))
            pilot = Runner(asked, replace(goal, move_price=0.0), temperatures, self._tick)
            given = Origin(start.name, relabelled(pilot.problem, start.labels), 2 * goal.parity)
            return pilot.flat(given, work, seed, hot=temperatures.critical, soft=True).excess

        request = self._model.request
        goal = calibrated(self._model, self._baseline, start, excess_under)
        if request.terms.spread >= FROM_SPREAD and (request.options.clusters or request.options.previous):
            goal = goal.for_placing(problem)
        return goal.within_means(problem)


def refine(
    model: Model,
    baseline: RandomBaseline,
    spectral: np.ndarray,
    report: Callable[[float], None],
    cells: tuple[np.ndarray, ...] = (),
) -> tuple[np.ndarray, str]:
    """Labels that keep every hard rule, NOWHERE for a node that best effort leaves out, and their start's name.

    Raises InfeasibleError or NoPlacementError. `report` hears the share done.
    """
    request = model.request
    rules, effort = request.rules, request.options.effort
    name = "pinned" if request.is_mostly_fixed else "spectral"
    if rules.cluster_count == 1 and not (rules.best_effort and (rules.previous == NOWHERE).any()):
        labels = np.zeros(len(rules.nodes), np.int32)  # the kernels need a second cluster to propose
        for fault in faults(rules, labels):
            raise InfeasibleError(f"There is only one cluster, and {fault}. Add clusters. {BEST_EFFORT_HINT}")
        return labels, name
    searches = rules.max_moves != 0 or (rules.previous == NOWHERE).any()
    if not searches and rules.best_effort:
        return rules.previous, "previous"
    start = np.zeros(model.problem.unit_count, np.int32)
    start[model.unit_of] = spectral
    if not searches or rules.cluster_count == 1:
        solution = FeasibilitySolver(model, EFFORTS[effort].scale, 0).first(start)
        return model.node_labels(solution.labels), name if searches else "previous"
    efforts = efforts_for(effort)
    if model.evens_loads:
        efforts = [each.for_even_load() for each in efforts]
    if request.is_mostly_fixed:
        efforts = [each.for_share(len(model.problem.movable) / model.problem.unit_count) for each in efforts]
    total = sum(each.bound(model.problem) * each.parallel_runs for each in efforts)
    cut = cut_metrics(request.graph, spectral, rules.cluster_count)["cut_fraction"] if request.terms.spread else 0.0
    given = Start(name, start, cut, () if rules.together.length else cells)
    refiner, found = Refiner(model, baseline, given, _counter(report, total)), []
    for each in efforts:
        try:
            found.append(refiner.at(each))
        except NoPlacementError:
            if each is efforts[-1] and not found:
                raise
    if len(found) > 1:
        found.sort(key=lambda each: refiner.score_of(each[0]))
    labels, origin = found[0]
    return model.node_labels(labels), origin


def _counter(report: Callable[[float], None], total: float) -> Callable[[float], None]:
    """Adds up the work that the parallel runs have done."""
    done, lock = 0.0, Lock()

    def tick(work: float) -> None:
        nonlocal done
        with lock:
            done += work
            report(done / total)

    return tick
