"""Crowding: no cluster holds more of a group of R than its ceiling."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from repsc.constraints.lookup import Lookup
from repsc.constraints.rules import Rules
from repsc.contract.request import Options
from repsc.errors import RepscWarning, quote_some
from repsc.evaluation.moves import Moves, covering
from repsc.graphs.places import Tally, pair_keys
from repsc.objectives.objective import Objective, Terms
from repsc.objectives.order import FROM_SPREAD

if TYPE_CHECKING:
    from repsc.problem import Problem


class Crowding(Objective):
    aim = "crowding"
    reason = "crowding"

    def __init__(self, options: Options, lookup: Lookup) -> None:
        self._is_sought = options.refined and options.sought_spread >= FROM_SPREAD

    def add_terms(self, problem: "Problem", terms: Terms) -> None:
        if self._is_sought:
            groups = problem.rules.groups
            terms.ceilings.append((groups, np.ones(groups.length)))

    def needs(self, problem: "Problem", moves: Moves, rank: np.ndarray) -> np.ndarray:
        rules = problem.rules
        move, group = moves.within(rules.groups)
        source = moves.source[move]
        had = Tally.of(rules.groups, rules.previous[rules.groups.items]).at(group, source)
        surplus = (had - ceilings(rules.groups.sizes()[group], rules.shares[source])) * self._is_sought
        relieves = covering(pair_keys(group, source), np.ones((len(move), 1)), surplus[:, None], rank[move])
        return moves.total(move, relieves) > 0

    def metrics(self, problem: "Problem", labels: np.ndarray) -> dict[str, Any]:
        return {"crowded": len(np.unique(crowding(problem.rules, labels).row))}

    def warnings(self, problem: "Problem", labels: np.ndarray) -> Iterator[RepscWarning]:
        rules = problem.rules
        found = worst_crowding(rules, labels)
        if not (self._is_sought and len(found.row)):
            return
        size = rules.groups.sizes()[found.row[0]]
        cluster = found.place[0]
        share = rules.shares_under(labels)[cluster]
        names = quote_some([problem.sets.group_names[row] for row in found.row[:10]], 10, total=len(found.row))
        yield RepscWarning(
            "crowded-groups",
            f"Groups are above their ceiling in some cluster: {names}. The first has {found.held[0]} of its {size} "
            f"members in {rules.name_cluster(cluster)}, where its ceiling is {ceilings(size, share)}. "
            f"{rules.remedy('Add room or relax a rule')}.",
        )


def ceilings(sizes: ArrayLike, shares: ArrayLike) -> np.ndarray:
    """ceil(f + 2√f) for the fair share f, which chance seldom passes; less than the whole, never below ceil(f)."""
    fair = np.multiply(sizes, shares)
    by_chance = np.minimum(np.ceil(fair + 2 * np.sqrt(fair) - 1e-9), np.subtract(sizes, 1))
    return np.maximum(by_chance, np.ceil(fair - 1e-9)).astype(np.int64)


def crowding(rules: Rules, labels: np.ndarray) -> Tally:
    """Each group with a cluster in which it is above its ceiling."""
    tally = Tally.of(rules.groups, labels[rules.groups.items])
    return tally.where(tally.held > ceilings(rules.groups.sizes()[tally.row], rules.shares_under(labels)[tally.place]))


def worst_crowding(rules: Rules, labels: np.ndarray) -> Tally:
    """Each crowded group in its fullest such cluster. Those that would lose most of themselves with it come first."""
    found = crowding(rules, labels)
    order = np.lexsort((-found.held, -found.held / rules.groups.sizes()[found.row]))
    return found.where(order[np.sort(np.unique(found.row[order], return_index=True)[1])])
