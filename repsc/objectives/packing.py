"""`load: packed`: as few clusters as can hold the nodes."""

from typing import TYPE_CHECKING

import numpy as np

from repsc.contract.request import Options
from repsc.evaluation.moves import Moves
from repsc.objectives.objective import Objective, Terms

if TYPE_CHECKING:
    from repsc.problem import Problem


class Packing(Objective):
    aim = "load"
    reason = "load"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.load == "packed"

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        terms.cluster_costs = np.ones(problem.rules.cluster_count)

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        rules = problem.rules
        emptied = rules.sizes(moves.labels)[moves.source] == 0
        # Under a budget, a round may only begin to empty a cluster.
        begun = rules.has_budget & ~moves.receiving(rules)[moves.source] & (rank <= 0)
        return emptied | begun
