"""`max_moved`: the demands of the nodes that leave their previous cluster add up to at most so much."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from repsc.constraints.capacity import COUNT
from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import NOWHERE, TOLERANCE, Rule, Rules
from repsc.contract.request import Options
from repsc.errors import RepscError, quote, suggestion


class MovedDemand(Rule):
    """It is broken as the column of the resource."""

    field = "max_moved"

    @classmethod
    def read(cls, options: Options, lookup: Lookup) -> Self | None:
        if not options.max_moved:
            return None
        known = set().union(*(options.demands or {}).values(), *(each.limited for each in options.clusters or ()))
        for resource in sorted(options.max_moved.keys() - known):
            remedy = "use max_moves." if resource == COUNT else suggestion(resource, sorted(known)) or "give demands."
            raise RepscError(f"max_moved names {quote(resource)}, which no node demands; {remedy}")
        return cls(options.max_moved)

    def __init__(self, most: Mapping[str, float]) -> None:
        self._most = most

    def budgets(self, rules: Rules) -> np.ndarray:
        return np.array([self._most.get(resource, np.inf) for resource in rules.resources])

    def refusals(self, rules: Rules) -> Iterator[str]:
        """The nodes that may not stay must move, and so must what is then still beyond a capacity."""
        previous = rules.previous
        is_barred = ~rules.mask.allowed[rules.mask.class_of, previous]
        is_barred |= (rules.held != NOWHERE) & (rules.held != previous)
        staying = np.where(is_barred, NOWHERE, previous)
        overload = np.maximum(rules.loads(staying) - rules.capacity * (1 + TOLERANCE), 0).sum(axis=0)
        least = rules.demand_moved(staying) + overload
        for column in np.flatnonzero(least > rules.budgets * (1 + TOLERANCE))[:1]:
            yield (
                f"max_moved is {rules.budgets[column]:.14g} of {quote(rules.resources[column])}, but pins, allowed and "
                f"capacities need at least {least[column]:.10g} to move; raise max_moved."
            )

    def broken(self, rules: Rules, labels: np.ndarray) -> np.ndarray:
        return np.flatnonzero(rules.demand_moved(labels) > rules.budgets * (1 + TOLERANCE))

    def describe(self, rules: Rules, labels: np.ndarray, key: int) -> str:
        moved = f"{rules.demand_moved(labels)[key]:.14g} of {quote(rules.resources[key])}"
        return f"{moved} moves but max_moved is {rules.budgets[key]:.14g}"
