"""`load: packed` and `clusters[].price`: the fewest clusters that can hold the nodes, or the cheapest."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from repsc.constraints.lookup import Lookup
from repsc.contract.request import Options
from repsc.errors import RepscError, RepscWarning, quote_some
from repsc.evaluation.moves import Moves
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem


class Packing(Objective):
    aim = "load"
    reason = "load"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.load == "packed" or any(cluster.price is not None for cluster in options.clusters or ())

    def __init__(self, options: Options, lookup: Lookup) -> None:
        clusters = options.clusters or []
        unpriced = [cluster.name for cluster in clusters if cluster.price is None]
        if 0 < len(unpriced) < len(clusters):
            raise RepscError(
                f"Some clusters have a price, but not {quote_some(unpriced)}; give each one, or 0 if it costs nothing."
            )
        self._is_sought = options.load == "packed"
        self._prices = None if unpriced else np.array([cluster.price for cluster in clusters], np.float64)

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        if not self._is_sought:
            return
        prices = np.ones(problem.rules.cluster_count) if self._prices is None else self._prices
        terms.cluster_costs = prices / (prices.max() or 1)

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        rules = problem.rules
        emptied = rules.sizes(moves.labels)[moves.source] == 0
        # Under a budget, a round may only begin to empty a cluster.
        begun = rules.has_budget & ~moves.receiving(rules)[moves.source] & (rank <= 0)
        return (emptied | begun) & self._is_sought

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        if self._prices is None:
            return {}
        return {"price": float(f"{math.fsum(self._prices[problem.terms.kept(problem.rules, labels)]):.14g}")}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterator[RepscWarning]:
        if not self._is_sought:
            yield RepscWarning("price-unused", 'The prices are only added up; set load to "packed" to pay less.')
