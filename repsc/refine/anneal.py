"""Simulated annealing that steers its own prices, so that nobody tunes a penalty weight."""

from collections.abc import Callable, Iterator

import numpy as np

from repsc.refine.descent import descend
from repsc.refine.goal import Goal
from repsc.refine.level import Level
from repsc.refine.metropolis import Roster, stir
from repsc.refine.moves import Prices
from repsc.refine.state import EXCESS, MOVES, State, misfit, strain
from repsc.refine.temperatures import Temperatures
from repsc.refine.windows import fit_windows

K = dict(ramp=0.4, h0=0.35, h1=0.06, allow=0.4, kink=0.25, trace=0, sw=0.25, up=1.15, down=1.08)
_HIGHEST_PRICE = 100  # of excess, in units of parity
# Load that is already out of bounds outweighs every gain, but no hard rule.
_STRICT = 1e40


class Dial:
    """A price that follows a yes-or-no signal, in steps that grow while it repeats and shrink when it flips."""

    def __init__(self, value: float, lowest: float, highest: float) -> None:
        self.value, self._lowest, self._highest = min(max(value, lowest), highest), lowest, highest
        self._step = 0.05

    def turn(self, up: bool, pace: float) -> None:
        size = abs(self._step) * (1.3 if (self._step > 0) == up else 0.5)
        self._step = min(max(size, 0.02 * pace), 0.2 * pace) * (1 if up else -1)
        self.value = min(max(self.value * float(np.exp(self._step)), self._lowest), self._highest)


class Annealer:
    """The prices of one run, kept from level to level. `tick` is told of the work done."""

    def __init__(self, goal: Goal, excess_price: float, tick: Callable[[float], None]) -> None:
        self.goal, self._tick = goal, tick
        self.excess = Dial(excess_price, max(goal.least_price, 1e-3 * goal.parity), _HIGHEST_PRICE * goal.parity)
        self._move = Dial(30 * goal.move_price, goal.move_price, goal.weight)
        self._swap_rate = Dial(16, 2, 64)
        self._pressure: np.ndarray | float = 0.5  # per cluster and resource, in mean weights at a node

    def cool(
        self, level: Level, state: State, heat: Temperatures, hot: float, work: float, age: float, soft: bool
    ) -> float:
        """Anneals from `hot` until frozen, and returns the last temperature.

        `age` is 0 for a fresh start and nearer 1 for a placement worth keeping. With `soft`, loads may
        leave their bounds at a price, which lets full clusters trade.
        """
        base, temperature, first_age = state.pressure.copy(), hot, age
        roster, valid = Roster.blank(level), not soft and strain(level, state.loads) == 0
        for t, pace, share in _steps(level, work):
            age = first_age + (1 - first_age) * t
            # A full price from the start would freeze the search before clusters form.
            price = self.excess.value * K["ramp"] ** max(1 - age / 0.6, 0)
            # A price far above the cut's needs its own annealing.
            set_heat = max(price - self.goal.least_price, 0) * heat.set_noise * K["h0"] ** (1 - age) * K["h1"] ** age
            temperature = float(np.hypot(hot * (heat.frozen / hot) ** t, set_heat * self.goal.spreads))
            # Heat itself causes excess, which cooling will take away.
            target = self.goal.target + K["allow"] * (1 - age) ** 2 * self.goal.random_excess
            if soft:
                state.pressure[:] = base * (self._pressure * heat.node_weight + 0.1 * temperature)
            prices = self._prices(level, state, price, target, pace * (age > 0.3))
            # Mending the loads afterwards takes moves too.
            prices = (
                prices._replace(strain=1.0, max_moves=np.floor(0.95 * prices.max_moves))
                if soft
                else prices._replace(strain=_STRICT)
            )
            self._stir(level, state, roster, prices, temperature, share, valid, pace)
            if age > 0.2:
                self.excess.turn(state.totals[EXCESS] > target, pace)
            if soft:
                self._pressure = (
                    self._pressure
                    * np.where(misfit(level, state.loads) > 0, K["up"] + 0.4 * t**4, 1 / K["down"]) ** pace
                )
            if K["trace"] and int(t * 100) % 8 == 0:
                print(
                    f"  n={level.unit_count} t={t:.2f} T={temperature / heat.critical:.3f} lam={price / self.goal.parity:.3f} cut={state.totals[0] / self.goal.weight:.4f} X={state.totals[1]:.0f}/{target:.0f} mv={state.totals[3]:.0f} mp={self._move.value / self.goal.move_price:.1f} strain={strain(level, state.loads):.1f} sw={self._swap_rate.value:.0f}"
                )
        state.pressure[:] = base
        return temperature

    def quench(self, level: Level, state: State, hot: float, cold: float, work: float) -> None:
        """A short cooling within all the rules, at a settled price."""
        roster, valid = Roster.blank(level), strain(level, state.loads) == 0
        for t, pace, share in _steps(level, work):
            prices = self._prices(level, state, self.excess.value, self.goal.target, pace)
            prices = prices._replace(strain=_STRICT, surcharge=prices.surcharge * 8**t)
            self._stir(level, state, roster, prices, hot * (cold / hot) ** t, share, valid, pace)

    def land(self, level: Level, state: State, work: float) -> None:
        """Descends to a local optimum of the goal, buying the last of the excess as cheaply as it can."""
        surcharge = self.excess.value
        while state.totals[EXCESS] > self.goal.target and surcharge < _HIGHEST_PRICE * self.goal.parity:
            settle(level, state, self.goal, work / 8, surcharge)
            surcharge *= 2
        settle(level, state, self.goal, work)

    def _prices(self, level: Level, state: State, price: float, target: float, pace: float) -> Prices:
        """Excess is a little cheaper below the target than above it, which holds it there between turns of the dial."""
        goal = self.goal
        below = max(price * (1 - K["kink"]), min(price, goal.least_price)) * goal.spreads
        prices = goal.prices(below, target=target, surcharge=price * (1 + K["kink"]) - below)
        if goal.min_balance:
            fit_windows(level, state, goal.min_balance, 1.1**pace)
            prices = prices._replace(window=0.5 * goal.parity)
        return prices._replace(move=self._move.value) if goal.limits_moves(level) else prices

    def _stir(
        self,
        level: Level,
        state: State,
        roster: Roster,
        prices: Prices,
        temperature: float,
        work: float,
        valid: bool,
        pace: float,
    ) -> None:
        swap_yield = stir(level, state, roster, prices, temperature, int(work) + 1, valid, int(self._swap_rate.value))
        self._swap_rate.turn(swap_yield > K["sw"], 2 * pace)
        self._move.turn(state.totals[MOVES] > 0.98 * prices.max_moves - 1, pace)
        self._tick(work)


def settle(level: Level, state: State, goal: Goal, work: float, surcharge: float | None = None) -> None:
    """Takes single moves while they improve the goal's score, or with a `surcharge`, while they earn that."""
    surcharge = 4 * goal.weight + _HIGHEST_PRICE * goal.parity if surcharge is None else surcharge
    prices = goal.prices(goal.least_price, surcharge=surcharge)
    if not goal.min_balance:
        return descend(level, state, prices, work)
    state.urgency[:] = 1
    for _ in range(4):
        before = state.labels.copy()
        fit_windows(level, state, goal.min_balance)
        descend(level, state, prices._replace(window=1e3 * (surcharge + goal.weight)), work / 2)
        if np.array_equal(before, state.labels):
            break


def _steps(level: Level, work: float) -> Iterator[tuple[float, float, float]]:
    """For each step: how far along it is, how much faster prices must turn for lack of steps, and its work."""
    steps = int(np.clip(work / (20 * level.unit_count + level.size + 20_000), 12, 100))
    return ((step / (steps - 1), max(1.0, 30 / steps), work / steps) for step in range(steps))
