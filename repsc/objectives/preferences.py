"""`weight` on an entry of `allowed`, `limits` or `near`: it may be broken, at that cost.

A weight that no cut could pay for makes a strong preference. It ranks with the ceilings and is kept as they are, so
its size reaches neither the temperatures of the search nor the price of a move.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.counts import HARD, Counts
from repsc.contract.request import Options
from repsc.evaluation.counts import repairs, violations
from repsc.evaluation.moves import Moves
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem

# What a strong preference weighs against a ceiling: more than a move changes that, and far less than a hard rule.
_LIGHTEST_RANK = 10
_HEAVIEST_RANK = 1000
_ROUNDING = 1e-9


class Preferences(Objective):
    aim = "crowding"
    reason = "preference"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.has_preferences

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        counts, options = _preferences(problem), problem.options
        total = problem.graph.degrees.sum() / 2 + math.fsum(weight for *_, weight in options.traffic or ())
        # Without any weight in G, each node counts 1, and the lightest preference no less.
        most_cut = total * (1 + sum((options.traffic_costs or {}).values())) or len(problem.nodes)
        is_strong = counts.weight >= most_cut * (1 - _ROUNDING)
        if is_strong.any():
            strong = counts.where(is_strong)
            terms.ranked_counts.append(strong._replace(weight=_ranks(strong.weight)))
        if not is_strong.all():
            light = counts.where(~is_strong)
            unit = 1 if total else min(light.weight.min(), 1)
            terms.priced_counts.append(light._replace(weight=light.weight / unit))

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        return repairs(problem.rules, _preferences(problem), moves, rank)

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        counts = _preferences(problem)
        return {"penalty": math.fsum(counts.weight * violations(problem.rules, counts, labels))}


def _preferences(problem: "Problem") -> Counts:
    counts = problem.rules.all_counts
    return counts.where((counts.weight > 0) & (counts.weight < HARD))


def _ranks(weights: np.ndarray) -> np.ndarray:
    """In proportion, unless they lie too far apart for that."""
    ratios = weights / weights.min()
    widest = _HEAVIEST_RANK / _LIGHTEST_RANK
    return _LIGHTEST_RANK * ratios ** (math.log(widest) / math.log(max(ratios.max(), widest)))
