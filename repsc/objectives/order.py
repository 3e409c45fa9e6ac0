"""What counts as better: the one order of aims, by which every stage of the search compares placements."""

from typing import NamedTuple

Shortfall = float | tuple[float, ...]
FROM_SPREAD = 0.5  # from this `spread` up, crowding and collisions come before load, excess and cut


class Score(NamedTuple):
    """How far a placement falls short of each aim. Lower is better, and an earlier aim outweighs all later ones."""

    rules: float  # the hard rules that are broken
    unplaced: Shortfall  # the priority of each node that is left out, highest first
    failover: Shortfall  # the places whose loss could not be borne
    sizes: Shortfall  # as `load`, where there are no capacities
    crowding: float  # members above a ceiling, strong preferences, and the needs that best effort lets give way
    load: Shortfall  # the cost of the clusters in use, the furthest load above its bound, and all loads out of bounds
    balance: float  # sets below `min_balance`
    excess: float  # above the target of `spread`
    cost: float  # the cut, other preferences, the price of the moves, and a small penalty on excess

    def before(self, aim: str) -> tuple:
        """The part that outweighs this aim."""
        return self[: rank_of(aim)]


def rank_of(aim: str) -> int:
    return Score._fields.index(aim)
