"""The whole way from a start to an answer, at one effort."""

from dataclasses import replace

import numpy as np

from repsc.chance import Chance
from repsc.refine.calibration import calibrated
from repsc.refine.effort import Effort, Tick
from repsc.refine.feasibility.mender import Placement
from repsc.refine.feasibility.planner import Planner
from repsc.refine.goal import Goal, move_price
from repsc.refine.kernels.level import Level
from repsc.refine.kernels.state import State
from repsc.refine.live import LiveMoves
from repsc.refine.model.build import Model
from repsc.refine.multilevel.start import Start, best_start
from repsc.refine.pairing import paired
from repsc.refine.relabelling import relabelled
from repsc.refine.runs import Origin, Runner
from repsc.refine.search import Search
from repsc.refine.temperatures import Temperatures
from repsc.refine.tidying import Tidier

# Shares of the bound on work: for finding where an end of `spread` lies, and for each retry under `live_moves`.
_PILOT = 0.12
_RETRY = 0.3


class Refiner:
    """The first effort that it is run at sets the goal."""

    def __init__(self, model: Model, chance: Chance, spectral: Start, tick: Tick) -> None:
        self._model = model
        self._chance = chance
        self._spectral = spectral
        self._tick = tick
        self._heat = Temperatures.of(paired(model.level), move_price(model.problem, model.level))
        self._goal: Goal | None = None

    def at(self, effort: Effort) -> tuple[np.ndarray, str]:
        """The units' labels, and the name of the start that they came from."""
        model = self._model
        rng = np.random.default_rng(model.problem.options.seed % 2**64)
        planning_seed, pilot_seed = rng.integers(2**62, size=2).tolist()
        start = best_start(model, self._spectral, self._chance, effort, pilot_seed)
        self._planner = Planner(model, effort.scale, planning_seed)
        level, labels = self._planner.first(start.labels)
        self._goal = self._goal or self._calibrated(level, start, _PILOT * effort.bound(level), pilot_seed)
        search = Search(Runner(level, self._goal, self._heat, self._tick), start, effort, rng)
        best = search.run(labels)
        if model.problem.options.previous is None:
            return best.labels, best.start
        return self._carried_out(search, best.labels), best.start

    def rank(self, labels: np.ndarray) -> tuple:
        assert self._goal
        score = self._goal.score(self._model.level, State.of(self._model.level, labels))
        return self._planner.rank(labels), score.misses, score.overshoot, score.cost

    def _carried_out(self, search: Search, labels: np.ndarray) -> np.ndarray:
        """The best plan towards these labels that can be put in waves, with no move that changes nothing."""
        briefer = search.effort._replace(scale=_RETRY * search.effort.scale)

        def descended(placement: Placement) -> np.ndarray:
            state = State.of(*placement)
            search.best_moves_first(placement.level, state)
            return state.labels

        def searched(placement: Placement) -> np.ndarray:
            runner = replace(search.runner, level=placement.level)
            return replace(search, runner=runner, effort=briefer).run(placement.labels).labels

        return LiveMoves(self._planner, descended, searched, self.rank, Tidier(self._model)).best_from(labels)

    def _calibrated(self, level: Level, start: Start, work: float, seed: int) -> Goal:
        def excess_under(goal: Goal) -> float:
            """It ignores `previous`, so that the goal is the same in every round."""
            pilot = Runner(level.without_homes(), replace(goal, move_penalty=0.0), self._heat, self._tick)
            given = Origin(start.name, relabelled(pilot.level, start.labels), 2 * goal.parity)
            return pilot.flat(given, work, seed, hot=self._heat.critical, soft=True).excess

        problem = self._model.problem
        goal = calibrated(problem, level, self._chance, start, excess_under)
        if problem.keeps_ceilings and (problem.options.clusters or problem.options.previous):
            goal = goal.for_placing(problem, level)
        return goal.within_means(level)
