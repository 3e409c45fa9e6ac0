"""What the moves of a plan may use up: their number, and the demands of the nodes that move."""

from typing import NamedTuple

import numpy as np

from repsc.jit.decorators import inlined, signed
from repsc.search.kernels.links import Links, direction


class Budgets(NamedTuple):
    """In resources. An entry stands for the nodes that one unit has in one previous cluster."""

    spending: Links  # per entry, its part of all budgets as floats, where a usual move spends 1
    demand: np.ndarray  # int64 (entries, resources)
    most: np.ndarray  # int64, per resource
    moves_per_demand: np.ndarray  # per resource: a node of mean demand counts 1

    @classmethod
    def none(cls, previous: Links) -> "Budgets":
        spending = previous._replace(amounts=previous.amounts.astype(np.float64))
        return cls(spending, np.zeros((len(previous.items), 0), np.int64), np.zeros(0, np.int64), np.zeros(0))

    def used(self, labels: np.ndarray) -> np.ndarray:
        """Per resource."""
        if not len(self.most):
            return self.most.copy()
        return self.demand[self.spending.items != labels[self.spending.owners()]].sum(axis=0)


@inlined
def demand_moved(budgets: Budgets, u: int, a: int, b: int, resource: int) -> int:
    """What the unit's move from a to b adds to the use of a budget."""
    entries, added = budgets.spending, 0
    for entry in range(entries.starts[u], entries.starts[u + 1]):
        added += budgets.demand[entry, resource] * direction(signed(entries.items[entry]), b, a)
    return added


@inlined
def overdraft(budgets: Budgets, used: np.ndarray, u: int, v: int, a: int, b: int) -> tuple[float, bool]:
    """What a move or a swap adds to the use beyond the budgets, counted in moves, and whether any is then passed."""
    change, is_passed = 0.0, False
    for resource in range(len(budgets.most)):
        before = used[resource] - budgets.most[resource]
        after = before + demand_moved(budgets, u, a, b, resource)
        if v >= 0:
            after += demand_moved(budgets, v, b, a, resource)
        change += budgets.moves_per_demand[resource] * (max(after, 0) - max(before, 0))
        change += signed(after > 0) - signed(before > 0)  # however little it is passed by
        is_passed |= after > 0
    return change, is_passed
